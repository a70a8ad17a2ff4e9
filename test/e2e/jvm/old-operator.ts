// What Lightbend's operator leaves in a namespace. It is written out here, and shares no code with our rendering.
import { pathOf } from '../../rig/api.js';
import { type Namespace, waitFor } from '../../support/kubernetes.js';

const OLD = 'app.lightbend.com/v1alpha1';
export const CRD_NAME = 'akkaclusters.app.lightbend.com';
export const VARIABLE = 'AKKA_CLUSTER_BOOTSTRAP_SERVICE_NAME';

export async function installOldCrd(kube: Namespace) {
  const schema = { openAPIV3Schema: { type: 'object', 'x-kubernetes-preserve-unknown-fields': true } };
  await kube.apply({
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: CRD_NAME },
    spec: {
      group: 'app.lightbend.com',
      scope: 'Namespaced',
      names: { kind: 'AkkaCluster', plural: 'akkaclusters', singular: 'akkacluster' },
      versions: [{ name: 'v1alpha1', served: true, storage: true, schema }],
    },
  });
  await waitFor('the CRD to be served', () => kube.rig.api.json('GET', oldPath(kube)));
}

export const oldPath = (kube: Namespace) => `/apis/${OLD}/namespaces/${kube.name}/akkaclusters`;

/** Makes an AkkaCluster and its children, with plain creates as the old operator did. Returns their owner reference. */
export async function runAkkaCluster(kube: Namespace, name: string, spec) {
  const post = (path: string, body: object) =>
    kube.rig.api.json('POST', `${path}?fieldManager=akka-cluster-operator`, body);
  const resource = await post(oldPath(kube), { apiVersion: OLD, kind: 'AkkaCluster', metadata: { name }, spec });
  const owner = {
    apiVersion: OLD,
    kind: 'AkkaCluster',
    name,
    uid: resource.metadata.uid,
    controller: true,
    blockOwnerDeletion: true,
  };
  const create = (kind, body: object) =>
    post(pathOf(kube.name, kind), { metadata: { name, ownerReferences: [owner] }, ...body });
  await create('serviceaccounts', {});
  await create('roles', { rules: [{ apiGroups: [''], resources: ['pods'], verbs: ['get', 'watch', 'list'] }] });
  await create('rolebindings', {
    roleRef: { apiGroup: 'rbac.authorization.k8s.io', kind: 'Role', name },
    subjects: [{ kind: 'ServiceAccount', name }],
  });
  const containers = spec.template.spec.containers.map((container) => ({
    ...container,
    env: [...(container.env ?? []), { name: VARIABLE, value: name }],
  }));
  await create('deployments', {
    spec: {
      ...spec,
      selector: { matchLabels: { app: name } },
      strategy: { type: 'RollingUpdate', rollingUpdate: { maxSurge: 1, maxUnavailable: 0 } },
      template: {
        metadata: { labels: { app: name } },
        spec: { ...spec.template.spec, serviceAccountName: name, containers },
      },
    },
  });
  return owner;
}
