{{- if include "rarewatch.wanted" (list . "PrometheusRule" .Values.prometheusRule.enabled) }}
{{- $options := .Values.prometheusRule }}
{{- $job := printf "job=%q" (include "rarewatch.job" .) }}
{{- $file := .Files.Get "files/rules.yaml" | replace `job=~".*"` $job | replace `job=~".*rarewatch.*"` $job | fromYaml }}
{{- $unknown := $options.disabled }}
{{- range $group := $file.groups }}
  {{- $kept := list }}
  {{- range $rule := $group.rules }}
    {{- if and $rule.alert (eq $group.name "rarewatch.service") }}
      {{- /* Their expressions drop the namespace, by which an AlertmanagerConfig routes. */}}
      {{- $_ := mergeOverwrite $rule.labels (dict "namespace" $.Release.Namespace) $options.serviceAlertLabels }}
    {{- end }}
    {{- /* The three that page for a process go by one name, too. */}}
    {{- $family := hasPrefix "RarewatchAlarm" (default "" $rule.alert) | ternary "RarewatchAlarm" $rule.alert }}
    {{- if or (has $rule.alert $options.disabled) (has $family $options.disabled) (and $options.singleAlertName (ne (toString $family) (toString $rule.alert))) }}
      {{- $unknown = without $unknown $rule.alert }}
    {{- else }}
      {{- if $options.singleAlertName }}
        {{- $_ := set $rule "expr" (replace `, severity!~"warning|info"` "" $rule.expr) }}
      {{- end }}
      {{- $kept = append $kept $rule }}
    {{- end }}
  {{- end }}
  {{- $_ := set $group "rules" $kept }}
{{- end }}
{{- with $unknown }}
{{- fail (printf "prometheusRule.disabled names no alert: %s" (join ", " .)) }}
{{- end }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ include "rarewatch.fullname" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "rarewatch.labelsWith" (list . $options.labels) | trim | nindent 4 }}
spec:
  {{- toYaml $file | nindent 2 }}
{{- end }}
