// The example on the local Kubernetes, at default settings. Times come from the members' own logs, on the host's clock.
import { readFileSync } from 'node:fs';
import type { V1Pod } from '@kubernetes/client-node';
import type { Rig } from '../rig/rig.js';
import { Namespace } from '../support/namespace.js';
import { inProject } from '../support/paths.js';
import { waitFor } from '../support/wait.js';

export interface LogLine {
  time: number;
  event?: string;
  member?: string;
}

export const applyShop = (kube: Namespace) => kube.kubectl('apply', '-f', inProject('examples/shop/shop.yaml'));
export const addressOf = (pod: V1Pod) => `${pod.status!.podIP}:25520`;

export function logLines(text: string) {
  return text.split('\n').flatMap((line) => (/^\{.*\}$/.test(line) ? [JSON.parse(line) as LogLine] : []));
}

export async function logOf(kube: Namespace, pod: V1Pod) {
  return logLines(
    (await kube.rig.api.request('GET', `/api/v1/namespaces/${kube.name}/pods/${pod.metadata!.name}/log`)).text,
  );
}

/** When each of these pods logged the event about that member. */
export function loggedAt(kube: Namespace, pods: V1Pod[], event: string, about: V1Pod) {
  const find = async (pod: V1Pod) =>
    (await logOf(kube, pod)).find((line) => line.event === event && line.member === addressOf(about))?.time;
  return Promise.all(pods.map((pod) => waitFor(`${event} in a log`, () => find(pod), { intervalMs: 500 })));
}

/** When the resource's status was first seen to fit. */
export function statusShows(
  kube: Namespace,
  fits: (cluster: { members: { status: string }[]; unreachable?: unknown[] }) => boolean,
) {
  const check = async () => fits((await kube.get('actorclusters', 'shop')).status!.cluster as never) && Date.now();
  return waitFor('the status', check, { intervalMs: 50 });
}

export const up = (count: number) => (cluster: { members: { status: string }[] }) =>
  cluster.members.filter(({ status }) => status === 'Up').length === count;

export function rssMiB(pid: number) {
  return Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))![1]) / 1024;
}

/** Waits for the pods to go afterwards, so that the next measurement has the machine to itself. */
export async function inNamespace<T>(rig: Rig, use: (kube: Namespace) => Promise<T>) {
  const kube = await Namespace.create(rig);
  try {
    return await use(kube);
  } finally {
    await kube.dispose();
    await waitFor(
      'the namespace to go',
      async () => (await rig.api.request('GET', `/api/v1/namespaces/${kube.name}`)).status === 404,
    );
  }
}

export function withShop<T>(rig: Rig, replicas: number, use: (kube: Namespace, pods: V1Pod[]) => Promise<T>) {
  return inNamespace(rig, async (kube) => {
    await applyShop(kube);
    await kube.kubectl('scale', 'ac/shop', `--replicas=${replicas}`);
    return use(kube, await kube.waitForPods('app=shop', replicas));
  });
}
