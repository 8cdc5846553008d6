apiVersion: v1
kind: Pod
metadata:
  name: {{ include "rarewatch.fullname" . }}-test
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "rarewatch.labelsWith" (list . (dict "app.kubernetes.io/component" "test")) | trim | nindent 4 }}
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation
spec:
  restartPolicy: Never
  automountServiceAccountToken: false
  enableServiceLinks: false
  securityContext:
    {{- include "rarewatch.podSecurityContext" . | nindent 4 }}
  containers:
    - name: ready
      image: {{ include "rarewatch.image" . | quote }}
      imagePullPolicy: {{ .Values.image.pullPolicy }}
      command:
        - python3
        - -c
        - |
          import sys
          from urllib.request import urlopen
          for path in ("/-/ready", "/metrics", "/api/v1/streams"):
              print(path, urlopen(sys.argv[1] + path, timeout=30).status)
      args:
        - http://{{ include "rarewatch.fullname" . }}:{{ .Values.service.port }}
      resources:
        requests: {cpu: 10m, memory: 32Mi}
        limits: {memory: 64Mi}
      securityContext:
        {{- toYaml .Values.securityContext | nindent 8 }}
  {{- include "rarewatch.given" (list . (list "imagePullSecrets" "nodeSelector" "tolerations")) | nindent 2 }}
