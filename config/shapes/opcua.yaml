# OPC UA PubSub JSON. One network message holds several data sets, and a bad reading has no Value.
#
#   {"PublisherId": "cell-7", "Messages": [{"DataSetWriterId": 1, "Payload": {"Spindle.Torque":
#     {"Value": 41.2, "SourceTimestamp": "2026-03-10T12:00:00.1234567Z"}}}]}
monitors:
  - name: torque
    topic: opcua.json
    by: {publisher: PublisherId, writer: DataSetWriterId}
    input:
      kind: measurements
      each: Messages
      time: Payload.Spindle.Torque.SourceTimestamp
      value: Payload.Spindle.Torque.Value
      missing: ignore
    baseline: adaptive
