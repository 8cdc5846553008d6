# Debezium without schemas; with them, begin each path with `payload.` and drop `base64_decimals`.
#
#   {"before": null, "after": {"id": 17, "press": "P2", "at": 1773144000000000, "kg": "MDk=", "cracks": 1},
#    "source": {...}, "op": "c"}
monitors:
  - name: cracks
    topic: plant.public.coils
    # Only inserts. Add `r` to learn from the snapshot, if its rows come in order of time.
    where: {op: c}
    by: {press: after.press}
    input:
      kind: inspections
      time: after.at
      id: after.id
      quantity: after.kg
      defects: after.cracks
      base64_decimals: {after.kg: 2}
      tombstones: ignore
    baseline: adaptive
