{{- include "rarewatch.fillValues" . }}
{{- if .Values.keda.enabled }}
{{- $name := include "rarewatch.fullname" . }}
{{- $kafka := .Values.kafka }}
{{- $oauth := $kafka.sasl.oauth }}
{{- $topics := .Values.keda.topics }}
{{- range (include "rarewatch.monitors" . | fromYaml).monitors }}
{{- $topics = concat $topics (list .topic (dig "volume" "topic" "" .) | compact) }}
{{- end }}
{{- if not (and $kafka.bootstrapServers $topics) }}
{{- fail "keda.enabled needs kafka.bootstrapServers and at least one monitor, or with monitorsConfigMap keda.topics" }}
{{- end }}
{{- if $oauth.tokenFile }}
{{- fail "KEDA cannot sign in with kafka.sasl.oauth.tokenFile" }}
{{- end }}
{{- if gt (int .Values.keda.minReplicas) (int .Values.keda.maxReplicas) }}
{{- fail "keda.minReplicas is above keda.maxReplicas" }}
{{- end }}
{{- $settings := (include "rarewatch.settings" . | fromYaml).kafka }}
{{- $secured := or $kafka.sasl.existingSecret $oauth.awsRegion $kafka.tls.caSecret $kafka.tls.clientSecret }}
{{- $login := include "rarewatch.kedaLogin" . | fromYaml }}
{{- $servers := list }}
{{- range nospace $kafka.bootstrapServers | splitList "," }}
{{- $servers = append $servers (include "rarewatch.qualified" (list $ .)) }}
{{- end }}
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  {{- include "rarewatch.metadata" . | nindent 2 }}
spec:
  scaleTargetRef:
    name: {{ $name }}
  # Never zero: windows close, gaps run overdue and pages stay up only while a worker runs.
  minReplicaCount: {{ .Values.keda.minReplicas }}
  maxReplicaCount: {{ .Values.keda.maxReplicas }}
  advanced:
    horizontalPodAutoscalerConfig:
      behavior:
        # Every change of size moves tasks, which must then be restored.
        scaleUp: {stabilizationWindowSeconds: 120}
        scaleDown: {stabilizationWindowSeconds: 900}
  triggers:
    {{- range $topics | uniq | sortAlpha }}
    - type: kafka
      metadata:
        bootstrapServers: {{ join "," $servers | quote }}
        consumerGroup: {{ $settings.group | quote }}
        topic: {{ quote . }}
        lagThreshold: {{ int $.Values.keda.lagThreshold | quote }}
        offsetResetPolicy: {{ default "earliest" $settings.start }}
        {{- if $oauth.awsRegion }}
        saslTokenProvider: aws_msk_iam
        awsRegion: {{ quote $oauth.awsRegion }}
        {{- end }}
        {{- if or $kafka.sasl.existingSecret $oauth.awsRegion }}
        sasl: {{ get (dict "PLAIN" "plaintext" "SCRAM-SHA-256" "scram_sha256" "SCRAM-SHA-512" "scram_sha512" "OAUTHBEARER" "oauthbearer") $kafka.sasl.mechanism }}
        {{- end }}
        {{- if $kafka.tls.enabled }}
        tls: enable
        {{- end }}
      {{- if $secured }}
      authenticationRef:
        name: {{ $name }}
      {{- end }}
    {{- end }}
{{- if $secured }}
---
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  {{- include "rarewatch.metadata" . | nindent 2 }}
spec:
  {{- if $oauth.awsRegion }}
  podIdentity: {provider: aws, identityOwner: workload}
  {{- end }}
  {{- if or $kafka.sasl.existingSecret $kafka.tls.caSecret $kafka.tls.clientSecret }}
  secretTargetRef:
  {{- end }}
    {{- range $parameter, $_ := $login }}
    - {parameter: {{ $parameter }}, name: {{ $name }}-keda, key: {{ $parameter }}}
    {{- end }}
    {{- with $kafka.sasl }}
    {{- if .existingSecret }}
    {{- if not $login }}
    - {parameter: username, name: {{ quote .existingSecret }}, key: {{ quote .usernameKey }}}
    {{- end }}
    - {parameter: password, name: {{ quote .existingSecret }}, key: {{ ternary .passwordKey $oauth.clientSecretKey (empty $oauth.tokenUrl) | quote }}}
    {{- end }}
    {{- end }}
    {{- with $kafka.tls }}
    {{- if .caSecret }}
    - {parameter: ca, name: {{ quote .caSecret }}, key: {{ quote .caKey }}}
    {{- end }}
    {{- if .clientSecret }}
    - {parameter: cert, name: {{ quote .clientSecret }}, key: {{ quote .certKey }}}
    - {parameter: key, name: {{ quote .clientSecret }}, key: {{ quote .keyKey }}}
    {{- end }}
    {{- end }}
{{- end }}
{{- with $login }}
---
apiVersion: v1
kind: Secret
metadata:
  name: {{ $name }}-keda
  namespace: {{ $.Release.Namespace | quote }}
  labels:
    {{- include "rarewatch.labels" $ | nindent 4 }}
data:
  {{- range $parameter, $value := . }}
  {{ $parameter }}: {{ b64enc $value | quote }}
  {{- end }}
{{- end }}
{{- end }}
