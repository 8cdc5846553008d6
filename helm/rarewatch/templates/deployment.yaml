{{- include "rarewatch.fillValues" . }}
{{- $kafka := .Values.kafka.bootstrapServers }}
{{- $name := include "rarewatch.fullname" . }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "rarewatch.metadata" . | nindent 2 }}
  {{- with .Values.deploymentAnnotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  {{- if not $kafka }}
  replicas: 1
  # Only one process may have the database.
  strategy:
    type: Recreate
  {{- else }}
  {{- if not .Values.keda.enabled }}
  replicas: {{ .Values.replicaCount }}
  {{- else }}
  {{- with include "rarewatch.replicasToKeep" . }}
  replicas: {{ . }}
  {{- end }}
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
        {{- merge (include "rarewatch.workerLabels" . | fromYaml) .Values.podLabels .Values.commonLabels | toYaml | nindent 8 }}
      annotations:
        checksum/settings: {{ include "rarewatch.settings" . | sha256sum | quote }}
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      serviceAccountName: {{ include "rarewatch.serviceAccount" . }}
      automountServiceAccountToken: false
      # Otherwise a Service named rarewatch or kafka would set variables such as RAREWATCH_PORT.
      enableServiceLinks: false
      terminationGracePeriodSeconds: {{ int .Values.terminationGracePeriodSeconds }}
      securityContext:
        {{- include "rarewatch.podSecurityContext" . | nindent 8 }}
      containers:
        - name: rarewatch
          image: {{ include "rarewatch.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          command: [rarewatch]
          args: [run, -c, /etc/rarewatch]
          env:
            {{- include "rarewatch.env" . | nindent 12 }}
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
          {{- with .Values.lifecycle }}
          lifecycle:
            {{- toYaml . | nindent 12 }}
          {{- end }}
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
        {{- with .Values.extraContainers }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      volumes:
        - {{ include "rarewatch.configVolume" (list . $name) | indent 10 | trim }}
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
      {{- $keys := list "initContainers" "imagePullSecrets" "priorityClassName" "runtimeClassName" "nodeSelector" "tolerations" "affinity" "topologySpreadConstraints" "hostAliases" "dnsPolicy" "dnsConfig" }}
      {{- include "rarewatch.given" (list . $keys) | nindent 6 }}
