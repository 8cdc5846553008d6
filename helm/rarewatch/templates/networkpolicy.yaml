{{- with .Values.networkPolicy }}
{{- if .enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "rarewatch.metadata" $ | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "rarewatch.workerLabels" $ | nindent 6 }}
  policyTypes: [Ingress{{ if .egress }}, Egress{{ end }}]
  ingress:
    - ports:
        - {port: http, protocol: TCP}
      from:
        # Workers forward questions to each other, and the test hook calls them.
        - podSelector:
            matchLabels:
              {{- include "rarewatch.releaseLabels" $ | nindent 14 }}
        {{- with .from }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
  {{- with .egress }}
  egress:
    - ports:
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
        {{- if $.Values.openshift }}
        # A policy sees the port of the DNS pods, not that of their Service.
        - {port: 5353, protocol: UDP}
        - {port: 5353, protocol: TCP}
        {{- end }}
    - ports:
        - {port: http, protocol: TCP}
      to:
        - podSelector:
            matchLabels:
              {{- include "rarewatch.workerLabels" $ | nindent 14 }}
    {{- with $.Values.notify.ports }}
    - ports:
        {{- range . }}
        - {port: {{ int . }}, protocol: TCP}
        {{- end }}
    {{- end }}
    {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}
{{- end }}
