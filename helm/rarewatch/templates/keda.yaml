{{- if .Values.keda.enabled }}
{{- $name := include "rarewatch.fullname" . }}
{{- $kafka := .Values.kafka }}
{{- if not (and $kafka.bootstrapServers .Values.monitors) }}
{{- fail "keda.enabled needs kafka.bootstrapServers and at least one monitor" }}
{{- end }}
{{- if gt (int .Values.keda.minReplicas) (int .Values.keda.maxReplicas) }}
{{- fail "keda.minReplicas is above keda.maxReplicas" }}
{{- end }}
{{- $settings := (include "rarewatch.settings" . | fromYaml).kafka }}
{{- $secured := or $kafka.sasl.existingSecret $kafka.tls.caSecret $kafka.tls.clientSecret }}
{{- $topics := list }}
{{- range .Values.monitors }}
{{- $topics = append $topics .topic }}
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
        bootstrapServers: {{ $kafka.bootstrapServers | nospace | quote }}
        consumerGroup: {{ $settings.group | quote }}
        topic: {{ quote . }}
        lagThreshold: {{ int $.Values.keda.lagThreshold | quote }}
        offsetResetPolicy: {{ default "earliest" $settings.start }}
        {{- if $kafka.sasl.existingSecret }}
        sasl: {{ get (dict "PLAIN" "plaintext" "SCRAM-SHA-256" "scram_sha256" "SCRAM-SHA-512" "scram_sha512") $kafka.sasl.mechanism }}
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
  secretTargetRef:
    {{- with $kafka.sasl }}
    {{- if .username }}
    - {parameter: username, name: {{ $name }}-keda, key: username}
    {{- else if .existingSecret }}
    - {parameter: username, name: {{ quote .existingSecret }}, key: {{ quote .usernameKey }}}
    {{- end }}
    {{- if .existingSecret }}
    - {parameter: password, name: {{ quote .existingSecret }}, key: {{ quote .passwordKey }}}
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
{{- with $kafka.sasl.username }}
---
# KEDA takes even the user name from a Secret.
apiVersion: v1
kind: Secret
metadata:
  name: {{ $name }}-keda
  namespace: {{ $.Release.Namespace | quote }}
  labels:
    {{- include "rarewatch.labels" $ | nindent 4 }}
data:
  username: {{ b64enc . | quote }}
{{- end }}
{{- end }}
