{{/* What the workers' pods share with those of the hooks. */}}

{{- define "rarewatch.serviceAccount" -}}
{{- with .Values.serviceAccount -}}
{{ default (ternary (include "rarewatch.fullname" $) "default" .create) .name }}
{{- end -}}
{{- end -}}

{{/* OpenShift gives each namespace a range of ids, and refuses a pod that names others. */}}
{{- define "rarewatch.podSecurityContext" -}}
{{- if .Values.openshift -}}
{{ omit .Values.podSecurityContext "runAsUser" "runAsGroup" "fsGroup" | toYaml }}
{{- else -}}
{{ toYaml .Values.podSecurityContext }}
{{- end -}}
{{- end -}}

{{- define "rarewatch.env" -}}
# For the operator's commands under `kubectl exec`.
- {name: RAREWATCH_TOKEN_FILE, value: /var/run/rarewatch/token}
- name: POD_IP
  valueFrom:
    fieldRef: {fieldPath: status.podIP}
{{- if .Values.kafka.bootstrapServers }}
# By this the workers notice another release in their group.
- {name: RAREWATCH_RELEASE, value: {{ include "rarewatch.job" . | quote }}}
{{- end }}
{{- with .Values.kafka.sasl }}
{{- if and $.Values.kafka.bootstrapServers .existingSecret (not .username) (ne .mechanism "OAUTHBEARER") }}
- name: KAFKA_USERNAME
  valueFrom:
    secretKeyRef: {name: {{ .existingSecret | quote }}, key: {{ .usernameKey | quote }}}
{{- end }}
{{- end }}
{{- include "rarewatch.notifyEnv" . }}
{{- with .Values.extraEnv }}
{{ toYaml . }}
{{- end }}
{{- end -}}

{{/* Given (list root name): the volume for /etc/rarewatch, from the chart's ConfigMap of that name. */}}
{{- define "rarewatch.configVolume" -}}
{{- $values := (first .).Values -}}
name: config
{{- if $values.monitorsConfigMap }}
projected:
  sources:
    # Under other names, since the user's file may well be rarewatch.yaml too.
    - configMap:
        name: {{ last . }}
        items:
          - {key: rarewatch.yaml, path: helm-values.yaml}
          {{- if $values.monitorsText }}
          - {key: monitors.yaml, path: helm-monitorsText.yaml}
          {{- end }}
    - configMap: {name: {{ quote $values.monitorsConfigMap }}}
{{- else }}
configMap: {name: {{ last . }}}
{{- end }}
{{- end -}}

{{/* Given (list root keys): those of the values that are set, for a pod's spec. */}}
{{- define "rarewatch.given" -}}
{{- range $key := last . }}
{{- with get (first $).Values $key }}
{{ dict $key . | toYaml }}
{{- end }}
{{- end }}
{{- end -}}
