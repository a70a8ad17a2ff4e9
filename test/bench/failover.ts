import { availableParallelism } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import type { V1Pod } from '@kubernetes/client-node';
import type { Rig } from '../rig/rig.js';
import { startRig } from '../rig/up.js';
import type { Namespace } from '../support/namespace.js';
import { Process } from '../support/process.js';
import { atMost, median, repeat, reported, type Progress } from './figures.js';
import { loggedAt, logOf, withShop } from './shop.js';

const SATURATED_MINUTES = 10;

/** Distinct members that any of these pods logged the event about. A restart counts too, since it loses the log. */
async function affected(kube: Namespace, pods: V1Pod[], event: string) {
  const lines = (await Promise.all(pods.map((pod) => logOf(kube, pod)))).flat();
  const restarted = (await kube.list('pods', 'app=shop')).filter(
    (pod) => pod.status!.containerStatuses![0]!.restartCount > 0,
  );
  return Math.max(
    restarted.length,
    new Set(lines.filter((line) => line.event === event).map(({ member }) => member)).size,
  );
}

function kill(rig: Rig, index: number) {
  return withShop(rig, 3, async (kube, pods) => {
    const [victim] = pods.splice(index % 3, 1);
    const pid = await kube.pid(victim!);
    // The kubelet looks once a second, and the kill should fall anywhere in that second.
    await sleep(2000 + Math.random() * 1000);
    const killedAt = Date.now();
    process.kill(pid, 'SIGKILL');
    return (Math.max(...(await loggedAt(kube, pods, 'MemberRemoved', victim!))) - killedAt) / 1000;
  });
}

function partition(rig: Rig) {
  return withShop(rig, 5, async (kube, pods) => {
    const [winners, losers] = [pods.slice(0, 3), pods.slice(3)];
    const cutAt = Date.now();
    await kube.partition(winners, losers);
    const times = await Promise.all(losers.map((loser) => loggedAt(kube, winners, 'MemberRemoved', loser)));
    return (Math.max(...times.flat()) - cutAt) / 1000;
  });
}

function pauses(rig: Rig) {
  return withShop(rig, 3, async (kube, pods) => {
    for (const pod of pods) {
      const pid = await kube.pid(pod);
      process.kill(pid, 'SIGSTOP');
      await sleep(5000);
      process.kill(pid, 'SIGCONT');
      await sleep(5000);
    }
    return affected(kube, pods, 'MemberDowned');
  });
}

function saturation(rig: Rig) {
  return withShop(rig, 3, async (kube, pods) => {
    const hogs = Array.from(
      { length: 4 * availableParallelism() },
      () => new Process(process.execPath, ['--eval', 'for (;;);']),
    );
    await sleep(SATURATED_MINUTES * 60_000);
    const ends = await Promise.all(hogs.map((hog) => hog.stop()));
    if (ends.some((end) => end !== 'SIGKILL'))
      throw new Error('A busy process ended early, so the cores were not saturated.');
    return {
      downed: await affected(kube, pods, 'MemberDowned'),
      suspected: await affected(kube, pods, 'UnreachableMember'),
    };
  });
}

export default async function* failover(progress: Progress) {
  const rig = await startRig({ progress });
  try {
    const kills = await repeat(5, (index) => kill(rig, index));
    yield atMost('kill -9 to removed on every survivor', median(kills), 's', 1.5);
    yield reported('The slowest of those five', Math.max(...kills), 's');
    yield atMost(
      'A 3/2 partition to the winners free to take over',
      median(await repeat(3, () => partition(rig))),
      's',
      15,
    );
    yield atMost('Downed by a 5 s pause of each of three members', await pauses(rig), 'members', 0);
    progress(`Saturating every core for ${SATURATED_MINUTES} minutes`);
    const { downed, suspected } = await saturation(rig);
    yield atMost('Downed in ten minutes with four busy processes on each core', downed, 'members', 0);
    yield reported('Unreachable at any time in those ten minutes', suspected, 'members');
  } finally {
    await rig.down();
  }
}
