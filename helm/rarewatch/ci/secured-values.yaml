image: {repository: plant/rarewatch, tag: "1.0"}
imagePullSecrets: [{name: registry}]
kafka:
  bootstrapServers: kafka-0:9093, kafka-1:9093
  group: quality
  sasl: {existingSecret: kafka-login}
  tls: {enabled: true, caSecret: kafka-ca, clientSecret: kafka-client}
token: {existingSecret: rarewatch-api, key: api.token}
monitors:
  - {name: solder, topic: line.defects, by: [$key], input: {kind: events, time: ts}}
  - {name: paint, topic: line.defects, by: [$key], input: {kind: events, time: ts}}
  - {name: torque, topic: line.torque, input: {kind: measurements, value: nm}}
config:
  kafka: {start: latest}
  schema_registry: {url: "http://registry:8081"}
ingress: {enabled: true, host: rarewatch.plant.example, className: nginx, tlsSecret: web}
serviceMonitor: {enabled: true, labels: {release: metrics}}
prometheusRule:
  enabled: true
  labels: {release: metrics}
  disabled: [RarewatchFeedSilent]
  serviceAlertLabels: {team: platform}
networkPolicy:
  enabled: true
  egress:
    - ports: [{port: 9093}, {port: 8081}]
keda: {enabled: true, minReplicas: 2, maxReplicas: 6, lagThreshold: 1000000}
podLabels: {tier: quality}
priorityClassName: high
nodeSelector: {kubernetes.io/os: linux}
tolerations: [{key: plant, operator: Exists}]
