image:
  repository: actorcluster
  tag: dev
  pullPolicy: IfNotPresent
imagePullSecrets: []

crds:
  # Installs and upgrades the CRD with the chart. Uninstalling keeps it, and with it every cluster.
  install: true

# One leads, and the others stand by.
replicas: 2

# The namespaces whose ActorClusters it runs, which must exist. With none it runs all, and gets a ClusterRole.
watchNamespaces: []

# The next three are for the Prometheus operator, whose CRDs must be installed. This one scrapes the operator.
podMonitor:
  enabled: false
  interval: 30s
  labels: {}
# Scrapes the members of Node clusters. One with spec.networkPolicy must name Prometheus in managementFrom.
memberMonitor:
  enabled: false
  interval: 30s
  labels: {}
# The alerts in files/alerts.yaml, which need both monitors.
prometheusRule:
  enabled: false
  labels: {}

# files/grafana.json as a ConfigMap, for Grafana's sidecar.
grafanaDashboard:
  enabled: false
  labels:
    grafana_dashboard: '1'

# debug, info, warn or error.
logLevel: info

resources:
  requests:
    cpu: 50m
    memory: 96Mi
  limits:
    memory: 512Mi

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 1000
  runAsGroup: 1000
  seccompProfile:
    type: RuntimeDefault
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]

podLabels: {}
podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ''
