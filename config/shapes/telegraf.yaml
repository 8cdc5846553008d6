# Telegraf's JSON serializer. For its batch format, {"metrics": [...]}, add `each: metrics`.
#
#   {"name": "vision", "tags": {"line": "L1"}, "fields": {"rejects": 3, "inspected": 1200},
#    "timestamp": 1773144000}
monitors:
  - name: vision
    topic: telegraf
    where: {name: vision}
    by: {line: tags.line}
    input: {kind: counts, time: timestamp, value: fields.rejects, exposure: fields.inspected}
    baseline: adaptive
