{{/* The configuration less the monitors: the part whose change restarts the pods. */}}
{{- define "rarewatch.settings" -}}
{{- if and (hasKey .Values.config "kafka") (not .Values.kafka.bootstrapServers) -}}
{{- fail "config.kafka needs kafka.bootstrapServers, which is what selects Kafka mode" -}}
{{- end -}}
{{- mergeOverwrite (include "rarewatch.generated" . | fromYaml) (deepCopy .Values.config) | toYaml -}}
{{- end -}}

{{- define "rarewatch.generated" -}}
http:
  listen: 0.0.0.0:9464
  token_file: /var/run/rarewatch/token
  external_url: {{ include "rarewatch.externalUrl" . | quote }}
{{- with .Values.kafka }}
{{- if .bootstrapServers }}
  advertise: ${POD_IP}
kafka:
  bootstrap_servers: {{ .bootstrapServers | quote }}
  group: {{ default (include "rarewatch.fullname" $) .group | quote }}
  {{- if .sasl.existingSecret }}
  sasl:
    mechanism: {{ .sasl.mechanism }}
    username: {{ default "${KAFKA_USERNAME}" .sasl.username | quote }}
    password_file: /var/run/rarewatch/kafka-password
  {{- else if .sasl.username }}
  {{- fail "kafka.sasl.username needs kafka.sasl.existingSecret, for the password" }}
  {{- end }}
  {{- if .tls.enabled }}
  tls:
    verify_hostname: true
    {{- if .tls.caSecret }}
    ca_file: /var/run/rarewatch/kafka-ca.crt
    {{- end }}
    {{- if .tls.clientSecret }}
    cert_file: /var/run/rarewatch/kafka-client.crt
    key_file: /var/run/rarewatch/kafka-client.key
    {{- end }}
  {{- else if or .tls.caSecret .tls.clientSecret }}
  {{- fail "kafka.tls names a Secret, but kafka.tls.enabled is false" }}
  {{- end }}
{{- else }}
state:
  path: /var/lib/rarewatch/rarewatch.db
{{- end }}
{{- end }}
{{- end -}}

{{/* The sources of the files in /var/run/rarewatch. */}}
{{- define "rarewatch.secretSources" -}}
- secret:
    name: {{ include "rarewatch.tokenSecret" . | quote }}
    items:
      - {key: {{ .Values.token.key | quote }}, path: token}
{{- with .Values.kafka }}
{{- if and .bootstrapServers .sasl.existingSecret }}
- secret:
    name: {{ .sasl.existingSecret | quote }}
    items:
      - {key: {{ .sasl.passwordKey | quote }}, path: kafka-password}
{{- end }}
{{- if and .bootstrapServers .tls.caSecret }}
- secret:
    name: {{ .tls.caSecret | quote }}
    items:
      - {key: {{ .tls.caKey | quote }}, path: kafka-ca.crt}
{{- end }}
{{- if and .bootstrapServers .tls.clientSecret }}
- secret:
    name: {{ .tls.clientSecret | quote }}
    items:
      - {key: {{ .tls.certKey | quote }}, path: kafka-client.crt}
      - {key: {{ .tls.keyKey | quote }}, path: kafka-client.key}
{{- end }}
{{- end }}
{{- end -}}
