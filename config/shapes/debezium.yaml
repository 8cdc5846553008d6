# Debezium without schemas; with them, begin each path with `payload.` and drop `base64_decimals`.
#
#   {"before": null, "after": {"id": 17, "press": "P2", "at": 1773144000000000, "kg": "MDk=", "cracks": 1},
#    "source": {...}, "op": "c"}
monitors:
  - name: cracks
    topic: plant.public.coils
    # An update corrects its row and a delete withdraws it, by `on_repeat`. `r` is the snapshot.
    where: {op: [c, u, r]}
    by: {press: after.press}
    input:
      kind: inspections
      time: after.at
      id: after.id
      on_repeat: replace
      quantity: after.kg
      defects: after.cracks
      base64_decimals: {after.kg: 2}
    baseline: adaptive
