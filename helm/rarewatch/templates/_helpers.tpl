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

{{- define "rarewatch.labels" -}}
{{ include "rarewatch.releaseLabels" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_" }}
{{- end -}}

{{/* The metadata that most objects share. It ends within `labels`, so that more can follow. */}}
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
{{ .repository }}:{{ default $.Chart.AppVersion .tag }}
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
{{ ternary "http" "https" (empty .Values.ingress.tlsSecret) }}://{{ .Values.ingress.host }}
{{- else -}}
http://localhost:9464
{{- end -}}
{{- end -}}
