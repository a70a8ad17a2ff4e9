const rule = (apiGroup: string, resource: string, ...verbs: string[]) => ({
  apiGroups: [apiGroup],
  resources: [resource],
  verbs,
});
export const LEASES = rule('coordination.k8s.io', 'leases', 'get', 'list', 'watch', 'update', 'create');
export const PODS = rule('', 'pods', 'get', 'list', 'watch');
export const REPLICA_SETS = rule('apps', 'replicasets', 'list', 'watch');

/** A service account named `own`, with these rights. */
export const account = (...rules: object[]) => [
  { apiVersion: 'v1', kind: 'ServiceAccount', metadata: { name: 'own' } },
  { apiVersion: 'rbac.authorization.k8s.io/v1', kind: 'Role', metadata: { name: 'own' }, rules },
  {
    apiVersion: 'rbac.authorization.k8s.io/v1',
    kind: 'RoleBinding',
    metadata: { name: 'own' },
    roleRef: { apiGroup: 'rbac.authorization.k8s.io', kind: 'Role', name: 'own' },
    subjects: [{ kind: 'ServiceAccount', name: 'own' }],
  },
];
