{{- include "rarewatch.fillValues" . }}
{{- if .Values.check.enabled }}
{{- $name := printf "%s-check" (include "rarewatch.fullname" .) }}
{{- $labels := include "rarewatch.labelsWith" (list . (dict "app.kubernetes.io/component" "check")) | trim }}
{{- /* What this upgrade would create does not exist yet, and must not keep the pod waiting. */}}
{{- $account := include "rarewatch.serviceAccount" . }}
{{- if and .Values.serviceAccount.create (not (lookup "v1" "ServiceAccount" .Release.Namespace $account)) }}
{{- $account = "default" }}
{{- end }}
{{- $env := include "rarewatch.env" . | fromYamlArray }}
{{- /* A URL that cannot be seen yet is stood in for. The check sends nothing. */}}
{{- range $entry := $env }}
{{- if and (hasPrefix "RAREWATCH_NOTIFY_" $entry.name) (dig "valueFrom" "secretKeyRef" "" $entry) }}
{{- $source := $entry.valueFrom.secretKeyRef }}
{{- if not (dig "data" $source.key "" (lookup "v1" "Secret" $.Release.Namespace $source.name)) }}
{{- $_ := set (unset $entry "valueFrom") "value" "json://unchecked.invalid" }}
{{- end }}
{{- end }}
{{- end }}
{{- $envFrom := deepCopy .Values.extraEnvFrom }}
{{- range $entry := concat $env $envFrom }}
{{- range pick (default $entry $entry.valueFrom) "secretKeyRef" "configMapKeyRef" "secretRef" "configMapRef" }}
{{- $_ := set . "optional" true }}
{{- end }}
{{- end }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- $labels | nindent 4 }}
  annotations:
    helm.sh/hook: pre-upgrade
    helm.sh/hook-weight: "-1"
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
data:
  {{- include "rarewatch.files" . | nindent 2 }}
---
# The new image checks the new configuration before anything is changed.
apiVersion: batch/v1
kind: Job
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- $labels | nindent 4 }}
  annotations:
    helm.sh/hook: pre-upgrade
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
    helm.sh/hook-output-log-policy: hook-failed
spec:
  backoffLimit: 0
  activeDeadlineSeconds: {{ int .Values.progressDeadlineSeconds }}
  ttlSecondsAfterFinished: 86400
  template:
    metadata:
      # A mesh's sidecar would keep the Job from ending.
      labels:
        {{- merge (fromYaml $labels) (dict "sidecar.istio.io/inject" "false") .Values.podLabels | toYaml | nindent 8 }}
      annotations:
        linkerd.io/inject: disabled
    spec:
      restartPolicy: Never
      serviceAccountName: {{ $account }}
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        {{- include "rarewatch.podSecurityContext" . | nindent 8 }}
      containers:
        - name: rarewatch
          image: {{ include "rarewatch.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          command: [rarewatch]
          args: [check, -c, /etc/rarewatch]
          terminationMessagePolicy: FallbackToLogsOnError
          env:
            {{- toYaml $env | nindent 12 }}
          {{- with $envFrom }}
          envFrom:
            {{- toYaml . | nindent 12 }}
          {{- end }}
          resources:
            {{- toYaml .Values.resources | nindent 12 }}
          securityContext:
            {{- toYaml .Values.securityContext | nindent 12 }}
          volumeMounts:
            - {name: config, mountPath: /etc/rarewatch, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {{ include "rarewatch.configVolume" (list . $name) | indent 10 | trim }}
        - name: tmp
          emptyDir: {}
      {{- $keys := list "imagePullSecrets" "priorityClassName" "runtimeClassName" "nodeSelector" "tolerations" }}
      {{- with .Values.affinity.nodeAffinity }}
      affinity:
        nodeAffinity:
          {{- toYaml . | nindent 10 }}
      {{- end }}
      {{- include "rarewatch.given" (list . $keys) | nindent 6 }}
{{- end }}
