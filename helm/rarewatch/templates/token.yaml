{{- if not .Values.token.existingSecret }}
{{- $name := include "rarewatch.tokenSecret" . }}
{{- $old := lookup "v1" "Secret" .Release.Namespace $name }}
apiVersion: v1
kind: Secret
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "rarewatch.labels" . | nindent 4 }}
data:
  {{ .Values.token.key | quote }}: {{ dig "data" .Values.token.key (randAlphaNum 40 | b64enc) $old | quote }}
{{- end }}
