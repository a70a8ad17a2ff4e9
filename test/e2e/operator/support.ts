import { pathOf } from '../../rig/api.js';
import { NODE_IMAGE, SHOP_IMAGE } from '../../rig/images/names.js';
import type { Namespace } from '../../support/namespace.js';
import { waitFor } from '../../support/wait.js';

export function actorCluster(name: string, spec: object = {}, container: object = {}, pod: object = {}) {
  const containers = [{ name: 'main', image: SHOP_IMAGE, ...container }];
  return {
    apiVersion: 'actorcluster.io/v1alpha1',
    kind: 'ActorCluster',
    metadata: { name },
    spec: { template: { spec: { containers, ...pod } }, ...spec },
  };
}

export const ready = (kube: Namespace, name = 'shop') =>
  kube.waitForCondition('actorclusters', name, { type: 'Ready' });

/** Waits for a condition with this reason, and returns the condition. */
export async function reaches(kube: Namespace, type: string, status: string, reason: string, name = 'shop') {
  return conditionOf(await kube.waitForCondition('actorclusters', name, { type, status, reason }), type);
}

export const conditionOf = (resource, type: string) => resource.status.conditions.find((entry) => entry.type === type);

export const statusOf = async (kube: Namespace, name = 'shop') => (await kube.get('actorclusters', name)).status;

export async function eventsOf(kube: Namespace, reason: string) {
  const events = await kube.list('events');
  return events.filter((event) => event.involvedObject.kind === 'ActorCluster' && event.reason === reason);
}

export const patch = (kube: Namespace, kind, name: string, body: object) =>
  kube.rig.api.json('PATCH', pathOf(kube.name, kind, name), body);

export const remove = (kube: Namespace, kind, name: string) =>
  kube.rig.api.json('DELETE', pathOf(kube.name, kind, name));

export const CHILD_KINDS = [
  'serviceaccounts',
  'roles',
  'rolebindings',
  'leases',
  'poddisruptionbudgets',
  'deployments',
] as const;

export async function childrenOf(kube: Namespace, name = 'shop') {
  const lists = CHILD_KINDS.map(async (kind) =>
    (await kube.list(kind, `actorcluster.io/cluster=${name}`)).map((object) => Object.assign(object, { kind })),
  );
  return (await Promise.all(lists)).flat();
}

/** Differs when a pod is replaced or a container restarts. */
export async function processesOf(kube: Namespace, selector = 'app=shop') {
  const pods = await kube.list('pods', selector);
  return pods.map(({ metadata, status }) => `${metadata.name}/${status.containerStatuses?.[0].restartCount}`);
}

// A pod that reports a healthy cluster of one until a test tells it to answer something else.
const PUPPET = `
const { env } = process;
const node = 'actorcluster://' + env.ACTORCLUSTER_NAME + '@' + env.ACTORCLUSTER_REMOTE_HOST + ':25520';
const members = [{ node, nodeUid: '1', status: 'Up', roles: [] }];
const report = {
  version: 1, name: env.ACTORCLUSTER_NAME, clusterId: 'puppets', nodeUid: '1', podUid: env.ACTORCLUSTER_KUBERNETES_POD_UID,
  cluster: { selfNode: node, leader: node, members, unreachable: [], oldestPerRole: {} }, downings: [],
};
let orders = {};
let polls = 0;
require('http').createServer(async (request, response) => {
  if (request.method === 'PUT') orders = await require('stream/consumers').json(request);
  if (request.url !== '/actorcluster/v1/report') return response.end(String(polls));
  polls++;
  if (!orders.hang) response.end(JSON.stringify({ ...report, ...orders }, (_, value) => value ?? undefined));
}).listen(Number(env.ACTORCLUSTER_MANAGEMENT_PORT));
`;

export function puppetCluster(name: string, container: object = {}) {
  const puppet = { image: NODE_IMAGE, command: ['node', '-e', PUPPET], ...container };
  return actorCluster(name, {}, puppet, { terminationGracePeriodSeconds: 1 });
}

/** Makes the puppet lay these fields over its report (null removes one), or with `hang` never answer. */
export const order = (kube: Namespace, pod, orders: object) =>
  kube.http(pod, '/orders', { method: 'PUT', body: JSON.stringify(orders) });

/** Returns once the operator has polled the puppet this many more times. */
export async function afterPolls(kube: Namespace, pod, count: number) {
  const polls = async () => Number((await kube.http(pod, '/polls')).text);
  const start = await polls();
  await waitFor(`${count} more polls`, async () => (await polls()) >= start + count);
}
