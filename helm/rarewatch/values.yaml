# The monitors, exactly as in Rarewatch's configuration. A change is reloaded without a restart.
monitors: []
#  - name: solder
#    topic: line.defects
#    by: [line]
#    input: {kind: events, time: ts}
#    baseline: adaptive
#    alert: {severity: critical, labels: {team: quality}, settle_after: 2w}

# Helm reads the values above by YAML's old rules: 010 becomes 8, N false, and 4711.10 4711.1. Quote
# such values, or give the monitors in one of these two ways, which Helm leaves as they are written.
# The monitors of all three add up.
#
# The text of a file that begins with `monitors:`, as from `--set-file monitorsText=monitors.yaml`.
monitorsText: ""
# A ConfigMap of yours with such files, under keys that end in .yaml.
monitorsConfigMap: ""

# Before an upgrade, a Job runs `rarewatch check` on the new configuration, and a mistake stops it.
check:
  enabled: true

# More of Rarewatch's configuration, such as `metrics`, `alertmanager` or `kafka.start`. It is
# merged over what the chart writes. A change restarts the pods.
config: {}

# Messages by e-mail, Teams, Slack, PagerDuty or webhook, with no Prometheus. A monitor names its
# lists in `alert.notify`.
notify:
  # A Secret with one Apprise URL under each key. After a change to it, restart the pods.
  existingSecret: ""
  # The keys of that Secret which make up each list.
  lists: {}
  #  quality: [mail, teams]
  # If networkPolicy.egress has closed the rest: TCP ports to open to any address, such as 443.
  ports: []

image:
  # No image is published: build the Dockerfile and push it to your own registry.
  repository: rarewatch
  # By default the chart's appVersion. A digest wins over a tag.
  tag: ""
  digest: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

kafka:
  # host:port, with commas between several. If empty, the service runs standalone: one pod with a
  # volume, which takes events by HTTP.
  bootstrapServers: ""
  # The consumer group and the prefix of the service's topics. By default the release's full name,
  # without the namespace: releases that share a Kafka cluster must differ in it.
  group: ""
  sasl:
    # A Secret with the login. If empty, there is no SASL, unless `oauth` needs no secret.
    existingSecret: ""
    # Or PLAIN, SCRAM-SHA-256 or OAUTHBEARER.
    mechanism: SCRAM-SHA-512
    usernameKey: username
    passwordKey: password
    # For a Secret that holds only the password.
    username: ""
    # For OAUTHBEARER. Give one of tokenUrl, tokenFile and awsRegion.
    oauth:
      # The client credentials grant. The client's secret is in existingSecret.
      tokenUrl: ""
      clientId: ""
      clientSecretKey: client-secret
      scope: ""
      # A Secret with the certificate authority of tokenUrl. If empty, the system's are trusted.
      caSecret: ""
      caKey: ca.crt
      # The path of a token that something else keeps fresh, mounted by extraVolumes.
      tokenFile: ""
      # Amazon MSK with IAM, as the service account's role.
      awsRegion: ""
      # Sent with the token, such as Confluent Cloud's logicalCluster and identityPoolId.
      extensions: {}
  tls:
    enabled: false
    # A Secret with the certificate authority. If empty, the system's are trusted.
    caSecret: ""
    caKey: ca.crt
    # A Secret with the client's certificate, for mutual TLS.
    clientSecret: ""
    certKey: tls.crt
    keyKey: tls.key

# Workers, on Kafka. Standalone always has one.
replicaCount: 2

# The bearer token for operator commands, reloads and posted events.
token:
  # If empty, the chart generates one. Name a Secret if you render the chart without a cluster, as
  # Argo CD does: each rendering would give a new token.
  existingSecret: ""
  key: token

# Where people reach the page, for the links in pages. By default the ingress, or failing that
# the address that `kubectl port-forward` gives.
externalUrl: ""

# Standalone only.
persistence:
  enabled: true
  existingClaim: ""
  storageClass: ""
  size: 5Gi
  # Added to those that keep Helm and Argo CD from deleting the claim.
  annotations: {}

# Listen on IPv6 as well as IPv4. A cluster whose pods have an IPv6 address first needs it.
ipv6: false
# Leave the user and group ids to OpenShift, and open its DNS port in the network policy.
openshift: false

service:
  type: ClusterIP
  port: 9464
  annotations: {}

# Reading needs no token: put your own login in front of an ingress.
ingress:
  enabled: false
  className: ""
  host: ""
  # Such as /rarewatch. It needs no rewriting.
  path: /
  pathType: Prefix
  tlsSecret: ""
  annotations: {}

# For these two, `auto` means: if the cluster has the Prometheus Operator. kube-prometheus-stack
# ignores them unless `release` is the name of its own Helm release.
serviceMonitor:
  enabled: auto
  labels:
    release: kube-prometheus-stack
  interval: 15s
  scrapeTimeout: 10s
  relabelings: []
  metricRelabelings: []
prometheusRule:
  enabled: auto
  labels:
    release: kube-prometheus-stack
  # Names of alerts to leave out.
  disabled: []
  # Call RarewatchAlarmWarning and RarewatchAlarmInfo RarewatchAlarm too. With kube-prometheus-stack's
  # default inhibitions, any critical alarm then mutes them.
  singleAlertName: false
  # Added to the alerts about the service itself, to route them.
  serviceAlertLabels: {}

# ConfigMaps for Grafana's sidecar. Keep them in one release only: their uids are fixed.
dashboards:
  enabled: true
  # By default the release's.
  namespace: ""
  labels:
    grafana_dashboard: "1"
  annotations: {}

# On Kafka only. It lets one worker go at a time, so it never blocks a drain.
podDisruptionBudget:
  enabled: true

networkPolicy:
  enabled: false
  # Who may connect, besides the release's own pods. Include Prometheus, any ingress controller
  # and, in standalone mode, whatever posts events.
  from:
    - namespaceSelector:
        matchLabels:
          kubernetes.io/metadata.name: monitoring
  # Egress rules. If there are any, all else but DNS and the other workers is closed.
  egress: []

# Scale on consumer lag. More workers than tasks only stand by.
keda:
  enabled: false
  minReplicas: 1
  maxReplicas: 4
  lagThreshold: 10000
  # More topics to watch: those of the monitors in monitorsConfigMap, which Helm cannot see.
  topics: []

probes:
  # How long a pod may take to answer at all. A restore only keeps it unready.
  startupSeconds: 600
  # How long a running pod may fail to answer before it is restarted.
  livenessSeconds: 120
# How long a rollout may wait for a pod to restore before it counts as failed.
progressDeadlineSeconds: 1800
terminationGracePeriodSeconds: 60

# A worker uses about one core at most. A CPU limit would delay alarms and heartbeats.
resources:
  requests:
    cpu: 250m
    memory: 512Mi
  limits:
    memory: 2Gi

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile:
    type: RuntimeDefault
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]

serviceAccount:
  create: true
  name: ""
  annotations: {}

# For ${VAR} and the *_file keys in `config` and `monitors`.
extraEnv: []
extraEnvFrom: []
extraVolumes: []
extraVolumeMounts: []

initContainers: []
extraContainers: []
# Of the worker's container.
lifecycle: {}
# More manifests. One that is given as a string is a template; a mapping is taken as it is.
extraObjects: []

nameOverride: ""
fullnameOverride: ""
# On every object and pod.
commonLabels: {}
deploymentAnnotations: {}
podAnnotations: {}
podLabels: {}
priorityClassName: ""
runtimeClassName: ""
hostAliases: []
dnsPolicy: ""
dnsConfig: {}
nodeSelector: {}
tolerations: []
affinity: {}
# By default workers prefer different nodes.
topologySpreadConstraints: []
