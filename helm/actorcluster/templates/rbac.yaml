apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ include "actorcluster.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "actorcluster.labels" . | nindent 4 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "actorcluster.name" . }}
  labels:
    {{- include "actorcluster.labels" . | nindent 4 }}
rules:
  - apiGroups: [actorcluster.io]
    resources: [actorclusters]
    verbs: [get, list, watch]
  - apiGroups: [actorcluster.io]
    resources: [actorclusters/status]
    verbs: [patch]
  # Some clusters ask for this before an owner reference may set blockOwnerDeletion.
  - apiGroups: [actorcluster.io]
    resources: [actorclusters/finalizers]
    verbs: [update]
  - apiGroups: [apps]
    resources: [deployments]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [policy]
    resources: [poddisruptionbudgets]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [networking.k8s.io]
    resources: [networkpolicies]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: ['']
    resources: [serviceaccounts, services]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [rbac.authorization.k8s.io]
    resources: [roles, rolebindings]
    verbs: [get, list, watch, create, patch, delete]
  # The operator never updates a Lease or gets a pod. It holds those rights because only a holder may grant them.
  # Nor does it delete a Lease, but some clusters ask for that right before an object may be given an owner.
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [get, list, watch, create, patch, update, delete]
  # It patches pods only to set their deletion cost.
  - apiGroups: ['']
    resources: [pods]
    verbs: [get, list, watch, patch]
  # Held only to be granted: members learn from ReplicaSets which revision is wanted.
  - apiGroups: [apps]
    resources: [replicasets]
    verbs: [list, watch]
  - apiGroups: ['']
    resources: [events]
    verbs: [create]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: {{ include "actorcluster.name" . }}
  labels:
    {{- include "actorcluster.labels" . | nindent 4 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: {{ include "actorcluster.name" . }}
subjects:
  - kind: ServiceAccount
    name: {{ include "actorcluster.name" . }}
    namespace: {{ .Release.Namespace | quote }}
