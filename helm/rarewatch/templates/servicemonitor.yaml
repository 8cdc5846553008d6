{{- if include "rarewatch.wanted" (list . "ServiceMonitor" .Values.serviceMonitor.enabled) }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ include "rarewatch.fullname" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "rarewatch.labelsWith" (list . .Values.serviceMonitor.labels) | trim | nindent 4 }}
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
        {{- with .Values.serviceMonitor.relabelings }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      {{- with .Values.serviceMonitor.metricRelabelings }}
      metricRelabelings:
        {{- toYaml . | nindent 8 }}
      {{- end }}
{{- end }}
