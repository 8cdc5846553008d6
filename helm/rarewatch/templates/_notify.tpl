{{/* The URLs stay in their Secret: the configuration names a variable for each key. */}}

{{- define "rarewatch.notifyVariable" -}}
RAREWATCH_NOTIFY_{{ regexReplaceAll "\\W" . "_" | upper }}_{{ sha256sum . | trunc 4 | upper }}
{{- end -}}

{{/* The `notify` section of the configuration. */}}
{{- define "rarewatch.notifyLists" -}}
{{- if not .Values.notify.existingSecret -}}
{{- fail "notify.lists needs notify.existingSecret, the Secret that holds the URLs" -}}
{{- end -}}
{{- range $name, $keys := .Values.notify.lists }}
{{ quote $name }}:
{{- range $keys }}
  {{- if not (regexMatch "^[-._a-zA-Z0-9]+$" .) }}
  {{- fail (printf "notify.lists.%s takes keys of notify.existingSecret, not URLs" $name) }}
  {{- end }}
  - {{ printf "${%s}" (include "rarewatch.notifyVariable" .) | quote }}
{{- end }}
{{- end }}
{{- end -}}

{{- define "rarewatch.notifyEnv" -}}
{{- $keys := list -}}
{{- range .Values.notify.lists }}{{ $keys = concat $keys . }}{{ end -}}
{{- range uniq $keys }}
- name: {{ include "rarewatch.notifyVariable" . }}
  valueFrom:
    secretKeyRef: {name: {{ quote $.Values.notify.existingSecret }}, key: {{ quote . }}}
{{- end }}
{{- end -}}
