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
    {{- if has $rule.alert $options.disabled }}
      {{- $unknown = without $unknown $rule.alert }}
    {{- else }}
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
  {{- include "rarewatch.metadata" . | nindent 2 }}
    {{- with $options.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  {{- toYaml $file | nindent 2 }}
{{- end }}
