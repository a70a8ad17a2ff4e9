{{- define "actorcluster.name" -}}
{{- if contains "actorcluster" .Release.Name -}}
{{ .Release.Name }}
{{- else -}}
{{ printf "%s-actorcluster" .Release.Name | trunc 63 | trimSuffix "-" }}
{{- end -}}
{{- end }}

{{- define "actorcluster.selector" -}}
app.kubernetes.io/name: actorcluster
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "actorcluster.labels" -}}
{{ include "actorcluster.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{/* No cluster's Lease can have this name, since those all start with "actorcluster-". */}}
{{- define "actorcluster.lease" -}}
leader.{{ include "actorcluster.name" . }}
{{- end }}
