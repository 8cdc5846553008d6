# Edit the monitors while it runs: they are reloaded.
kafka:
  bootstrap_servers: ${KAFKA}
http:
  listen: 0.0.0.0:9464
  external_url: http://localhost:9464
  allowed_hosts: [localhost, rarewatch]
  token: ${RAREWATCH_TOKEN}
monitors:
  - name: solder
    topic: line.defects
    by: [line]
    input: {kind: events, time: ts, lateness: 1s}
    unit: seconds
    baseline: adaptive
    false_alarm_every: 30d
    alert: {severity: critical, labels: {team: quality}}
