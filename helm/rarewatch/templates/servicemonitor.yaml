{{- if include "rarewatch.wanted" (list . "ServiceMonitor" .Values.serviceMonitor.enabled) }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "rarewatch.metadata" . | nindent 2 }}
    {{- with .Values.serviceMonitor.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  selector:
    matchLabels:
      {{- include "rarewatch.releaseLabels" . | nindent 6 }}
  endpoints:
    - port: http
      path: /metrics
      interval: {{ .Values.serviceMonitor.interval }}
      scrapeTimeout: {{ .Values.serviceMonitor.scrapeTimeout }}
      # A monitor's own `service`, `container` or `namespace` label keeps its name and its value.
      honorLabels: true
      relabelings:
        - action: replace
          targetLabel: job
          replacement: {{ include "rarewatch.job" . | quote }}
{{- end }}
