import { mkdir, readdir, readFile, writeFile, chmod } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { V1Pod } from '@kubernetes/client-node';
import type { Namespace } from '../../support/namespace.js';
import { inProject } from '../../support/paths.js';
import { audit } from './ledger.js';

export const PODS = 5;
export const ASKS_PER_SECOND = 2000;
export const ENTITIES = 10_000;
const WARM_UP_MS = 5000;

const now = () => Number(process.hrtime.bigint() / 1000n) / 1000;

/** Returns a function that applies a version of member/index.js, and the host's path to the pods' /shared. */
export async function prepareMembers(kube: Namespace, replicas: number) {
  const path = `/run/${kube.name}`;
  const folder = kube.rig.pathInside(path);
  await mkdir(folder);
  await chmod(folder, 0o777);
  const image = await kube.image(inProject('test/bench/rollout/member'));
  const apply = (version: number) => {
    // A pod starts to send before the one that it replaces stops, so the total is never below the target.
    const variables = { ASKS_PER_SECOND: ASKS_PER_SECOND / PODS, ENTITIES, VERSION: version };
    const env = Object.entries(variables).map(([name, value]) => ({ name, value: String(value) }));
    const pod = {
      containers: [{ name: 'main', image, env, volumeMounts: [{ name: 'shared', mountPath: '/shared' }] }],
      volumes: [{ name: 'shared', hostPath: { path } }],
    };
    const spec = { replicas, template: { spec: pod } };
    return kube.apply({
      apiVersion: 'actorcluster.io/v1alpha1',
      kind: 'ActorCluster',
      metadata: { name: 'shop' },
      spec,
    });
  };
  return { apply, folder };
}

/** Replaces every pod under load, and audits the asks. */
export async function roll(kube: Namespace) {
  const { apply, folder } = await prepareMembers(kube, PODS);
  const settled = async () => {
    await kube.waitForCondition('actorclusters', 'shop', { type: 'Ready' }, { intervalMs: 500, timeoutMs: 180_000 });
    return kube.waitForPods('app=shop', PODS, { intervalMs: 500 });
  };
  const order = (pods: V1Pod[], path: string) =>
    Promise.all(
      pods.map(async (pod) => {
        const { status, text } = await kube.http(pod, path, { port: 8080, timeoutMs: 60_000 });
        if (status !== 200) throw new Error(`${path} failed in ${pod.metadata!.name}: ${text}`);
      }),
    );

  await apply(1);
  const old = await settled();
  await order(old.slice(0, 1), '/fill');
  await writeFile(join(folder, 'loaded'), '');
  await order(old, '/start');
  await sleep(WARM_UP_MS);

  const from = now();
  await apply(2);
  const fresh = await settled();
  const to = now();
  if (fresh.some((pod) => old.some(({ metadata }) => metadata!.uid === pod.metadata!.uid))) {
    throw new Error('An old pod outlived the rollout.');
  }
  await order(fresh, '/stop');
  await order(fresh, '/flush');
  const logs = await Promise.all((await readdir(folder)).map((name) => readFile(join(folder, name), 'utf8')));
  return { ...audit(logs.join(''), { from, to }), seconds: (to - from) / 1000 };
}
