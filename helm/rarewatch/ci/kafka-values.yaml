kafka:
  bootstrapServers: kafka:9092
monitors:
  - name: solder
    topic: line.defects
    where: {defect.type: solder}
    by: [line]
    input: {kind: events, time: ts, id: event_id}
    baseline: adaptive
    charts:
      - {type: cusum, shift: 2}
      - {type: tr, r: 3, alpha: 0.00001}
    alert: {severity: critical, labels: {team: quality}}
serviceMonitor: {enabled: true}
prometheusRule: {enabled: true}
