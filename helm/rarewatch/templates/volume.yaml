{{- include "rarewatch.fillValues" . }}
{{- with .Values.persistence }}
{{- if and .enabled (not .existingClaim) (not $.Values.kafka.bootstrapServers) }}
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  {{- include "rarewatch.metadata" $ | nindent 2 }}
  annotations:
    {{- /* Baselines can take months to learn, so they outlive an uninstall. */}}
    {{- $keep := dict "helm.sh/resource-policy" "keep" "argocd.argoproj.io/sync-options" "Prune=false,Delete=false" }}
    {{- mergeOverwrite $keep .annotations | toYaml | nindent 4 }}
spec:
  accessModes: [ReadWriteOnce]
  {{- with .storageClass }}
  storageClassName: {{ . | quote }}
  {{- end }}
  resources:
    requests:
      storage: {{ .size | quote }}
{{- end }}
{{- end }}
