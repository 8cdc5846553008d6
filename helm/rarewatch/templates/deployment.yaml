{{- $kafka := .Values.kafka.bootstrapServers }}
{{- $name := include "rarewatch.fullname" . }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "rarewatch.metadata" . | nindent 2 }}
spec:
  {{- if not $kafka }}
  replicas: 1
  # Only one process may have the database.
  strategy:
    type: Recreate
  {{- else }}
  {{- if not .Values.keda.enabled }}
  replicas: {{ .Values.replicaCount }}
  {{- end }}
  strategy:
    type: RollingUpdate
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  {{- end }}
  progressDeadlineSeconds: {{ int .Values.progressDeadlineSeconds }}
  selector:
    matchLabels:
      {{- include "rarewatch.workerLabels" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "rarewatch.workerLabels" . | fromYaml) .Values.podLabels | toYaml | nindent 8 }}
      annotations:
        checksum/settings: {{ include "rarewatch.settings" . | sha256sum | quote }}
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      serviceAccountName: {{ default (ternary $name "default" .Values.serviceAccount.create) .Values.serviceAccount.name }}
      automountServiceAccountToken: false
      # Otherwise a Service named rarewatch or kafka would set variables such as RAREWATCH_PORT.
      enableServiceLinks: false
      terminationGracePeriodSeconds: {{ int .Values.terminationGracePeriodSeconds }}
      securityContext:
        {{- toYaml .Values.podSecurityContext | nindent 8 }}
      containers:
        - name: rarewatch
          image: {{ include "rarewatch.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          command: [rarewatch]
          args: [run, -c, /etc/rarewatch]
          env:
            # For the operator's commands under `kubectl exec`.
            - {name: RAREWATCH_TOKEN_FILE, value: /var/run/rarewatch/token}
            - name: POD_IP
              valueFrom:
                fieldRef: {fieldPath: status.podIP}
            {{- with .Values.kafka.sasl }}
            {{- if and $kafka .existingSecret (not .username) }}
            - name: KAFKA_USERNAME
              valueFrom:
                secretKeyRef: {name: {{ .existingSecret | quote }}, key: {{ .usernameKey | quote }}}
            {{- end }}
            {{- end }}
            {{- with .Values.extraEnv }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          {{- with .Values.extraEnvFrom }}
          envFrom:
            {{- toYaml . | nindent 12 }}
          {{- end }}
          ports:
            - {name: http, containerPort: 9464}
          startupProbe:
            httpGet: {path: /-/healthy, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: {{ div .Values.probes.startupSeconds 5 }}
          # Healthy does not depend on Kafka or on a restore: a restart would help neither.
          livenessProbe:
            httpGet: {path: /-/healthy, port: http}
            periodSeconds: 10
            timeoutSeconds: 10
            failureThreshold: {{ div .Values.probes.livenessSeconds 10 }}
          readinessProbe:
            httpGet: {path: /-/ready, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            {{- toYaml .Values.resources | nindent 12 }}
          securityContext:
            {{- toYaml .Values.securityContext | nindent 12 }}
          volumeMounts:
            # The whole folder: a file mounted by subPath would never be updated.
            - {name: config, mountPath: /etc/rarewatch, readOnly: true}
            - {name: secrets, mountPath: /var/run/rarewatch, readOnly: true}
            - {name: tmp, mountPath: /tmp}
            {{- if not $kafka }}
            - {name: state, mountPath: /var/lib/rarewatch}
            {{- end }}
            {{- with .Values.extraVolumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        - name: config
          configMap: {name: {{ $name }}}
        - name: secrets
          projected:
            sources:
              {{- include "rarewatch.secretSources" . | nindent 14 }}
        - name: tmp
          emptyDir: {}
        {{- if not $kafka }}
        - name: state
          {{- if .Values.persistence.enabled }}
          persistentVolumeClaim:
            claimName: {{ default $name .Values.persistence.existingClaim | quote }}
          {{- else }}
          emptyDir: {}
          {{- end }}
        {{- end }}
        {{- with .Values.extraVolumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      {{- if and $kafka (not .Values.topologySpreadConstraints) }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "rarewatch.workerLabels" . | nindent 14 }}
      {{- end }}
      {{- range $key := list "imagePullSecrets" "priorityClassName" "nodeSelector" "tolerations" "affinity" "topologySpreadConstraints" }}
      {{- with get $.Values $key }}
      {{- dict $key . | toYaml | nindent 6 }}
      {{- end }}
      {{- end }}
