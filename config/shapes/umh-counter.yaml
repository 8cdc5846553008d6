# United Manufacturing Hub: defects per unit made. The machine's running total of units is one tag,
# and each reject is a message of another. The total may reset or wrap.
#
#   headers: tag_name=units_total, location_path=acme.press1
#   {"value": 481220, "timestamp_ms": 1773144000000}
#
#   headers: tag_name=reject, location_path=acme.press1
#   {"value": "burr", "timestamp_ms": 1773144012000}
monitors:
  - name: press
    topic: umh.messages
    where: {$headers.tag_name: reject}
    by: {location: $headers.location_path}
    input: {kind: events, time: timestamp_ms}
    volume:
      where: {$headers.tag_name: units_total}
      quantity: value
      counter: true
    baseline: adaptive
    false_alarm_every: 1y
