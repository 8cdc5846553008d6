# On OpenShift, beside a Strimzi cluster `plant` and a KafkaUser `rarewatch` with SCRAM. For a user
# with `authentication: {type: tls}`, leave out `sasl` and add to `tls`:
#   clientSecret: rarewatch, certKey: user.crt, keyKey: user.key
openshift: true
kafka:
  bootstrapServers: plant-kafka-bootstrap:9093
  group: rarewatch-prod
  sasl: {existingSecret: rarewatch, username: rarewatch}
  tls: {enabled: true, caSecret: plant-cluster-ca-cert}
monitorsText: |
  monitors:
    - name: solder
      topic: line.defects
      where: {station: 010, part: 4711.10, reworked: N}
      input: {kind: events, time: ts}
networkPolicy:
  enabled: true
  egress:
    - ports: [{port: 9093}]
keda: {enabled: true}
