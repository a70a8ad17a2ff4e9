import { expect } from 'vitest';
import { type Namespace, waitFor } from '../../support/kubernetes.js';
import { eventsOf, patch, ready, statusOf } from '../operator/support.js';

export const uidsOf = (status) => status.cluster.members.map(({ nodeUid }) => nodeUid);

/** Waits for Ready, and checks status against the pods and against a member's own answer, digit for digit. */
export async function settled(kube: Namespace, count: number) {
  const { status } = await ready(kube);
  const pods = (await kube.list('pods', 'app=shop')).filter(({ metadata }) => !metadata.deletionTimestamp);
  expect(status).toMatchObject({ upMembers: count, unreachableMembers: 0, replicas: count });
  const hosts = status.cluster.members.map(({ node }) => /@(.*):/.exec(node)[1]);
  expect(hosts).toHaveLength(count);
  expect(new Set(hosts)).toEqual(new Set(pods.map((pod) => pod.status.podIP)));
  expect(hosts).toContain(status.leaderHost);
  const { text } = await kube.http(pods[0], '/cluster/members');
  for (const uid of uidsOf(status)) expect(text).toContain(`"nodeUid":"${uid}"`);
  return { status, pods };
}

export async function scale(kube: Namespace, count: number) {
  await kube.kubectl('scale', 'actorcluster/shop', `--replicas=${count}`);
  return settled(kube, count);
}

/** Kills a member of three. The others down it, and its container comes back as a new member at the same address. */
export async function killOne(kube: Namespace, { status, pods }) {
  const victim = pods.find((pod) => pod.status.podIP !== status.leaderHost);
  const { node, nodeUid } = status.cluster.members.find((member) => member.node.includes(`@${victim.status.podIP}:`));
  await kube.signal(victim, 'SIGKILL');
  await waitFor('the member to go', async () => !uidsOf(await statusOf(kube)).includes(nodeUid));
  const after = await settled(kube, pods.length);
  expect(uidsOf(after.status).filter((uid) => uidsOf(status).includes(uid))).toHaveLength(pods.length - 1);
  expect((await eventsOf(kube, 'MemberRemoved')).map(({ message }) => message)).toContain(
    `${node} is no longer a member.`,
  );
  return after;
}

export async function roll(kube: Namespace, before, spec: object) {
  await patch(kube, 'actorclusters', 'shop', { spec });
  const after = await settled(kube, before.pods.length);
  expect(uidsOf(after.status).filter((uid) => uidsOf(before.status).includes(uid))).toEqual([]);
  return after;
}
