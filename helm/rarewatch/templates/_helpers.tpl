{{- define "rarewatch.name" -}}
{{- default .Chart.Name .Values.nameOverride | trunc 50 | trimSuffix "-" -}}
{{- end -}}

{{/* Short enough that the suffixes of other objects fit within 63 characters. */}}
{{- define "rarewatch.fullname" -}}
{{- $name := include "rarewatch.name" . -}}
{{- $joined := ternary .Release.Name (printf "%s-%s" .Release.Name $name) (contains $name .Release.Name) -}}
{{- $full := default $joined .Values.fullnameOverride -}}
{{- if gt (len $full) 53 -}}
{{- printf "%s-%s" (trunc 46 $full | trimSuffix "-") (sha256sum $full | trunc 6) -}}
{{- else -}}
{{- $full -}}
{{- end -}}
{{- end -}}

{{- define "rarewatch.releaseLabels" -}}
app.kubernetes.io/name: {{ include "rarewatch.name" . | quote }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "rarewatch.workerLabels" -}}
{{ include "rarewatch.releaseLabels" . }}
app.kubernetes.io/component: worker
{{- end -}}

{{/* Given (list root labels): those labels, over the chart's own, over commonLabels. */}}
{{- define "rarewatch.labelsWith" -}}
{{- $root := first . -}}
{{- $own := include "rarewatch.ownLabels" $root | fromYaml -}}
{{- range $name, $value := mergeOverwrite (dict) (default dict $root.Values.commonLabels) $own (last . | default dict) }}
{{ quote $name }}: {{ include "rarewatch.text" $value | quote }}
{{- end -}}
{{- end -}}

{{- define "rarewatch.labels" -}}
{{ include "rarewatch.labelsWith" (list . dict) | trim }}
{{- end -}}

{{- define "rarewatch.ownLabels" -}}
{{ include "rarewatch.releaseLabels" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_" }}
{{- end -}}

{{/* A value as text. Helm reads every number as a float, and would print 2.026122e+07. */}}
{{- define "rarewatch.text" -}}
{{- if kindIs "float64" . }}{{ toJson . }}{{ else }}{{ . }}{{ end -}}
{{- end -}}

{{/* The metadata that most objects share. */}}
{{- define "rarewatch.metadata" -}}
name: {{ include "rarewatch.fullname" . }}
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "rarewatch.labels" . | nindent 2 }}
{{- end -}}

{{- define "rarewatch.image" -}}
{{- with .Values.image -}}
{{- if .digest -}}
{{ .repository }}@{{ .digest }}
{{- else -}}
{{ .repository }}:{{ default $.Chart.AppVersion .tag | include "rarewatch.text" }}
{{- end -}}
{{- end -}}
{{- end -}}

{{/* Prometheus's job label. It keeps the rules of two releases apart. */}}
{{- define "rarewatch.job" -}}
{{ .Release.Namespace }}/{{ include "rarewatch.fullname" . }}
{{- end -}}

{{/* Given (list root "Kind" enabled): not empty if that Prometheus Operator object is wanted. */}}
{{- define "rarewatch.wanted" -}}
{{- $known := (index . 0).Capabilities.APIVersions -}}
{{- $present := or ($known.Has "monitoring.coreos.com/v1") ($known.Has (print "monitoring.coreos.com/v1/" (index . 1))) -}}
{{- $enabled := toString (index . 2) -}}
{{- if or (eq $enabled "true") (and (eq $enabled "auto") $present) }}yes{{ end -}}
{{- end -}}

{{- define "rarewatch.tokenSecret" -}}
{{- default (printf "%s-token" (include "rarewatch.fullname" .)) .Values.token.existingSecret -}}
{{- end -}}

{{- define "rarewatch.externalUrl" -}}
{{- if .Values.externalUrl -}}
{{ .Values.externalUrl }}
{{- else if .Values.ingress.enabled -}}
{{ ternary "http" "https" (empty .Values.ingress.tlsSecret) }}://{{ .Values.ingress.host }}{{ regexFind "^[\\w/.~-]*" .Values.ingress.path | trimSuffix "." | trimSuffix "/" }}
{{- else -}}
http://localhost:9464
{{- end -}}
{{- end -}}

{{/*
`helm upgrade --reuse-values` brings the defaults of the old chart in place of values.yaml. This
fills in the newer values that cannot simply be missing. A template that reads one begins with it.
*/}}
{{- define "rarewatch.fillValues" -}}
{{- $values := .Values -}}
{{- $_ := merge $values (dict "monitorsText" "" "ipv6" false "commonLabels" dict "check" dict "notify" dict) -}}
{{- $_ = set $values.check "enabled" (dig "enabled" true $values.check) -}}
{{- $_ = merge $values.kafka.sasl (dict "oauth" (dict "clientSecretKey" "client-secret" "caKey" "ca.crt")) -}}
{{- $_ = merge $values.ingress (dict "path" "/" "pathType" "Prefix") -}}
{{- $_ = merge $values.persistence (dict "annotations" dict) -}}
{{- $_ = merge $values.keda (dict "topics" list) -}}
{{- end -}}
