{{- range .Values.monitors }}
{{- if and $.Values.kafka.bootstrapServers (not .topic) }}
{{- fail (printf "monitor %v needs a topic, as it runs on Kafka" .name) }}
{{- end }}
{{- end }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "rarewatch.metadata" . | nindent 2 }}
data:
  rarewatch.yaml: |
    {{- include "rarewatch.settings" . | nindent 4 }}
    {{- dict "monitors" .Values.monitors | toYaml | nindent 4 }}
