import type { OwnerReference } from '../../kube/objects.js';
import type { ActorCluster } from '../resource/actor-cluster.js';
import { API_VERSION, CLUSTER_LABEL, KIND, leaseName } from '../resource/names.js';
import { ownServiceAccount, renderDeploymentSpec } from './deployment.js';
import { JVM_RULES } from './jvm.js';

const RBAC = 'rbac.authorization.k8s.io';

export const CHILD_KINDS = {
  ServiceAccount: { apiVersion: 'v1', plural: 'serviceaccounts' },
  Role: { apiVersion: `${RBAC}/v1`, plural: 'roles' },
  RoleBinding: { apiVersion: `${RBAC}/v1`, plural: 'rolebindings' },
  Lease: { apiVersion: 'coordination.k8s.io/v1', plural: 'leases' },
  Deployment: { apiVersion: 'apps/v1', plural: 'deployments' },
} as const;

export type ChildKind = keyof typeof CHILD_KINDS;

export interface Child {
  apiVersion: string;
  kind: ChildKind;
  metadata: { name: string; namespace?: string; labels: Record<string, string>; ownerReferences?: OwnerReference[] };
  [field: string]: unknown;
}

/** Every object that a resource stands for, in an order in which each needs only those before it. */
export function renderChildren(cluster: ActorCluster): Child[] {
  return [
    ...(ownServiceAccount(cluster) === undefined ? renderAccess(cluster) : []),
    // Metadata only: the contents are the members'.
    ...(cluster.spec.runtime === 'node' ? [child(cluster, 'Lease', {}, leaseName(cluster.metadata.name))] : []),
    child(cluster, 'Deployment', { spec: renderDeploymentSpec(cluster) }),
  ];
}

function renderAccess(cluster: ActorCluster): Child[] {
  const { name, namespace } = cluster.metadata;
  const rules = [
    { apiGroups: [''], resources: ['pods'], verbs: ['get', 'list', 'watch'] },
    { apiGroups: ['apps'], resources: ['replicasets'], verbs: ['list', 'watch'] },
    {
      apiGroups: ['coordination.k8s.io'],
      resources: ['leases'],
      resourceNames: [leaseName(name)],
      verbs: ['get', 'list', 'watch', 'update'],
    },
  ];
  return [
    child(cluster, 'ServiceAccount', {}),
    child(cluster, 'Role', { rules: cluster.spec.runtime === 'node' ? rules : JVM_RULES }),
    child(cluster, 'RoleBinding', {
      roleRef: { apiGroup: RBAC, kind: 'Role', name },
      subjects: [{ kind: 'ServiceAccount', name, ...(namespace && { namespace }) }],
    }),
  ];
}

// The resource's own labels and annotations are never copied: Argo CD, Flux and Helm would claim the child by them.
function child({ metadata: owner }: ActorCluster, kind: ChildKind, body: object, name = owner.name): Child {
  const { namespace, uid } = owner;
  const reference = {
    apiVersion: API_VERSION,
    kind: KIND,
    name: owner.name,
    controller: true,
    blockOwnerDeletion: true,
  };
  return {
    apiVersion: CHILD_KINDS[kind].apiVersion,
    kind,
    metadata: {
      name,
      ...(namespace && { namespace }),
      labels: { 'app.kubernetes.io/managed-by': 'actorcluster', [CLUSTER_LABEL]: owner.name },
      ...(uid && { ownerReferences: [{ ...reference, uid }] }),
    },
    ...body,
  };
}
