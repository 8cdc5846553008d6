# No broker: POST events to /api/v1/events. `rarewatch replay config/defects.csv -c` reads it too.
state: {path: rarewatch.db}
monitors:
  - name: solder
    where: {defect: solder}
    by: [line]
    input: {kind: events, time: time}
    baseline: adaptive
    alert: {settle_after: 2w}
    false_alarm_every: 1y
