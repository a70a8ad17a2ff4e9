{{- if .Values.podMonitor.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: {{ include "actorcluster.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- merge (include "actorcluster.labels" . | fromYaml) (.Values.podMonitor.labels | default dict) | toYaml | nindent 4 }}
spec:
  selector:
    matchLabels:
      {{- include "actorcluster.selector" . | nindent 6 }}
  podMetricsEndpoints:
    - port: health
      path: /metrics
      interval: {{ .Values.podMonitor.interval | quote }}
{{- end }}
