# Kafka Connect's JsonConverter with schemas. The schema says that `metres` is a decimal, so its
# base64 is decoded; nothing needs setting.
#
#   {"schema": {...}, "payload": {"loom": "W4", "doffed_at": 1773144000000, "metres": "AeJA", "flaws": 2}}
monitors:
  - name: weaving
    topic: mes.rolls
    by: {loom: payload.loom}
    input:
      kind: counts
      time: payload.doffed_at
      value: payload.flaws
      exposure: payload.metres
    baseline: adaptive
