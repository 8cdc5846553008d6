kafka:
  bootstrapServers: kafka:9092
  sasl: {existingSecret: kafka-user, username: rarewatch, mechanism: PLAIN}
replicaCount: 1
monitors:
  - {name: solder, topic: line.defects, input: {kind: events, time: ts}}
config:
  alertmanager:
    urls: ["http://alertmanager-0:9093", "http://alertmanager-1:9093"]
    token: ${ALERTMANAGER_TOKEN}
extraEnv:
  - name: ALERTMANAGER_TOKEN
    valueFrom:
      secretKeyRef: {name: alertmanager, key: token}
serviceMonitor: {enabled: false}
prometheusRule: {enabled: false}
dashboards: {enabled: false}
serviceAccount: {create: false}
keda: {enabled: true}
