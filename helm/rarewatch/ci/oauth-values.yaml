# OAuth's client credentials, with the monitors in a ConfigMap of your own.
kafka:
  bootstrapServers: kafka.plant.example:9092
  group: rarewatch-prod
  sasl:
    mechanism: OAUTHBEARER
    existingSecret: kafka-client
    oauth:
      tokenUrl: https://keycloak:8443/realms/plant/protocol/openid-connect/token
      clientId: rarewatch
      scope: kafka quality
      caSecret: keycloak-ca
      extensions: {logicalCluster: lkc-1, identityPoolId: pool-1}
  tls: {enabled: true}
monitorsConfigMap: monitors
keda: {enabled: true, topics: [line.defects]}
extraObjects:
  - apiVersion: v1
    kind: ConfigMap
    metadata: {name: monitors}
    data:
      rarewatch.yaml: |
        monitors:
          - name: solder
            topic: line.defects
            where: {station: 010, part: 4711.10, reworked: N}
            input: {kind: events, time: ts}
