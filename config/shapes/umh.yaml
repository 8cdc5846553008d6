# United Manufacturing Hub. The value says nothing of where it is from: the key and headers do.
#
#   key: umh.v1.acme.oven1._historian.temperature
#   headers: tag_name=temperature, location_path=acme.oven1
#   {"value": 181.5, "timestamp_ms": 1773144000000}
monitors:
  - name: oven
    topic: umh.messages
    where: {$headers.tag_name: temperature}
    by: {location: $headers.location_path, tag: $key}
    input: {kind: measurements, time: timestamp_ms, value: value}
    baseline: adaptive
