{{/*
The number of replicas to write although KEDA is on. Kubernetes sets it to 1 if its only writer
leaves it out, so the present number is repeated. That ends once the autoscaler has written it
too, under server-side apply, where to repeat it could conflict.
*/}}
{{- define "rarewatch.replicasToKeep" -}}
{{- with lookup "apps/v1" "Deployment" .Release.Namespace (include "rarewatch.fullname" .) -}}
{{- $scaled := false -}}
{{- $applied := false -}}
{{- range .metadata.managedFields -}}
{{- $scaled = or $scaled (eq (toString .subresource) "scale") -}}
{{- $applied = or $applied (eq .operation "Apply") -}}
{{- end -}}
{{- if and (gt (int .spec.replicas) 1) (not (and $scaled $applied)) }}{{ .spec.replicas }}{{ end -}}
{{- end -}}
{{- end -}}

{{/* Given (list root address): KEDA runs in another namespace, where a bare name means nothing. */}}
{{- define "rarewatch.qualified" -}}
{{- $bare := "^(https?://)?([A-Za-z0-9-]+)((:[0-9]+)?(/.*)?)$" -}}
{{- regexReplaceAll $bare (last .) (printf "${1}${2}.%s.svc${3}" (first .).Release.Namespace) -}}
{{- end -}}

{{/* The parts of the login that are no secret. KEDA takes even those from a Secret. */}}
{{- define "rarewatch.kedaLogin" -}}
{{- with .Values.kafka.sasl -}}
{{- if .oauth.tokenUrl -}}
username: {{ quote .oauth.clientId }}
oauthTokenEndpointUri: {{ include "rarewatch.qualified" (list $ .oauth.tokenUrl) | quote }}
{{- with .oauth.scope }}
scopes: {{ splitList " " . | compact | join "," | quote }}
{{- end }}
{{- $pairs := list }}
{{- range $name, $value := .oauth.extensions }}
{{- $pairs = append $pairs (printf "%s=%s" $name $value) }}
{{- end }}
{{- with $pairs }}
oauthExtensions: {{ join "," . | quote }}
{{- end }}
{{- else if .username -}}
username: {{ quote .username }}
{{- end -}}
{{- end -}}
{{- end -}}
