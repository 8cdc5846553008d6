{{/* The files in /etc/rarewatch. */}}
{{- define "rarewatch.files" -}}
rarewatch.yaml: |
  {{- include "rarewatch.settings" . | nindent 2 }}
  {{- dict "monitors" .Values.monitors | toYaml | nindent 2 }}
{{- with .Values.monitorsText }}
monitors.yaml: {{ toJson . }}
{{- end }}
{{- end -}}

{{/* The monitors that Helm can see, under the key `monitors`. */}}
{{- define "rarewatch.monitors" -}}
{{- $text := fromYaml .Values.monitorsText -}}
{{- dict "monitors" (concat .Values.monitors (kindIs "slice" $text.monitors | ternary $text.monitors list) | default list) | toYaml -}}
{{- end -}}

{{/* The configuration less the monitors: the part whose change restarts the pods. */}}
{{- define "rarewatch.settings" -}}
{{- if and (hasKey .Values.config "kafka") (not .Values.kafka.bootstrapServers) -}}
{{- fail "config.kafka needs kafka.bootstrapServers, which is what selects Kafka mode" -}}
{{- end -}}
{{- mergeOverwrite (include "rarewatch.generated" . | fromYaml) (deepCopy .Values.config) | toYaml -}}
{{- end -}}

{{- define "rarewatch.generated" -}}
{{- if .Values.notify.lists }}
notify:
  {{- include "rarewatch.notifyLists" . | indent 2 }}
{{- end }}
http:
  listen: {{ ternary "[::]:9464" "0.0.0.0:9464" .Values.ipv6 | quote }}
  token_file: /var/run/rarewatch/token
  external_url: {{ include "rarewatch.externalUrl" . | quote }}
{{- with .Values.kafka }}
{{- if .bootstrapServers }}
  advertise: ${POD_IP}
kafka:
  bootstrap_servers: {{ .bootstrapServers | quote }}
  group: {{ default (include "rarewatch.fullname" $) .group | quote }}
  {{- if eq .sasl.mechanism "OAUTHBEARER" }}
  sasl:
    mechanism: OAUTHBEARER
    oauth:
      {{- include "rarewatch.oauth" .sasl | nindent 6 }}
  {{- else if or .sasl.oauth.tokenUrl .sasl.oauth.tokenFile .sasl.oauth.awsRegion }}
  {{- fail "kafka.sasl.oauth needs kafka.sasl.mechanism: OAUTHBEARER" }}
  {{- else if .sasl.existingSecret }}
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

{{/* Given kafka.sasl. */}}
{{- define "rarewatch.oauth" -}}
{{- $secret := .existingSecret -}}
{{- with .oauth -}}
{{- if ne 1 (list .tokenUrl .tokenFile .awsRegion | compact | len) -}}
{{- fail "OAUTHBEARER needs one of kafka.sasl.oauth.tokenUrl, tokenFile and awsRegion" -}}
{{- end -}}
{{- $keys := dict "token_url" .tokenUrl "token_file" .tokenFile "aws_region" .awsRegion "extensions" .extensions -}}
{{- if .tokenUrl -}}
{{- if not (and .clientId $secret) -}}
{{- fail "kafka.sasl.oauth.tokenUrl needs oauth.clientId, and kafka.sasl.existingSecret for the client's secret" -}}
{{- end -}}
{{- $keys = merge $keys (dict "client_id" .clientId "scope" .scope "client_secret_file" "/var/run/rarewatch/kafka-client-secret") -}}
{{- $_ := set $keys "ca_file" (and .caSecret "/var/run/rarewatch/oauth-ca.crt") -}}
{{- else if or $secret .clientId .scope .caSecret -}}
{{- fail "kafka.sasl.existingSecret and oauth's clientId, scope and caSecret go with oauth.tokenUrl" -}}
{{- end -}}
{{- range $key, $value := $keys -}}
{{- if $value }}
{{ $key }}: {{ toJson $value }}
{{- end -}}
{{- end -}}
{{- end -}}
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
      {{- if .sasl.oauth.tokenUrl }}
      - {key: {{ .sasl.oauth.clientSecretKey | quote }}, path: kafka-client-secret}
      {{- else }}
      - {key: {{ .sasl.passwordKey | quote }}, path: kafka-password}
      {{- end }}
{{- end }}
{{- if and .bootstrapServers .sasl.oauth.caSecret }}
- secret:
    name: {{ .sasl.oauth.caSecret | quote }}
    items:
      - {key: {{ .sasl.oauth.caKey | quote }}, path: oauth-ca.crt}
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
