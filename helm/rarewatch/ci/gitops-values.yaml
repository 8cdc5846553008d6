# Standalone under Argo CD, on an IPv6 cluster, with a site's own conventions.
image: {tag: 20261220}
ipv6: true
token: {existingSecret: rarewatch-api}
monitors:
  - {name: solder, input: {kind: gaps, value: hours}}
commonLabels: {cost-center: "0815", release: not-prometheus}
deploymentAnnotations: {reloader.stakater.com/auto: "true"}
persistence:
  annotations: {backup: daily}
ingress: {enabled: true, host: plant.example, path: /rarewatch}
serviceMonitor:
  enabled: true
  relabelings: [{targetLabel: site, replacement: north}]
  metricRelabelings: [{action: drop, sourceLabels: [__name__], regex: rarewatch_arl_.*}]
prometheusRule: {enabled: true, singleAlertName: true}
initContainers:
  - name: prepare
    image: busybox
    securityContext: &restricted {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
extraContainers:
  - {name: sidecar, image: busybox, securityContext: *restricted}
lifecycle:
  preStop: {exec: {command: [sleep, "5"]}}
hostAliases: [{ip: "2001:db8::1", hostnames: [mes.plant.example]}]
dnsConfig: {options: [{name: ndots, value: "2"}]}
extraObjects:
  - |
    apiVersion: v1
    kind: ConfigMap
    metadata: {name: {{ .Release.Name }}-notes}
