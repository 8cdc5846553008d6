{{- include "rarewatch.fillValues" . }}
{{- range .Values.monitors }}
{{- if and $.Values.kafka.bootstrapServers (not .topic) }}
{{- fail (printf "monitor %v needs a topic, as it runs on Kafka" .name) }}
{{- end }}
{{- end }}
{{- if and .Values.monitorsText (not (regexMatch "(?m)^\\W*monitors\\W*:" .Values.monitorsText)) }}
{{- fail "monitorsText is the text of a configuration file: begin it with the line `monitors:`" }}
{{- end }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "rarewatch.metadata" . | nindent 2 }}
data:
  {{- include "rarewatch.files" . | nindent 2 }}
