import { describe, expect } from 'vitest';
import { parse } from 'yaml';
import { samplesIn } from '../../cli/samples.js';
import { pathOf } from '../../rig/api.js';
import { eventually, type Namespace, test, waitFor } from '../../support/kubernetes.js';
import {
  actorCluster,
  afterPolls,
  conditionOf,
  order,
  patch,
  puppetCluster,
  reaches,
  ready,
  remove,
} from './support.js';

const [manifest, autoscaler, scaledObject] = (await samplesIn('docs/day-two.md', 'yaml')).map((sample) =>
  parse(sample),
);
const OPTIONAL = ['poddisruptionbudgets', 'services', 'networkpolicies'] as const;
const change = (kube: Namespace, spec: object) => patch(kube, 'actorclusters', 'shop', { spec });
const namesOf = async (kube: Namespace, kind) => (await kube.list(kind)).map(({ metadata }) => metadata.name);

describe.concurrent('day two', () => {
  test('optional objects are made, put right and removed, but never those of others', async ({ kube }) => {
    await kube.apply({ ...manifest, spec: { ...manifest.spec, replicas: 0 } });
    const { uid } = (await ready(kube)).metadata;
    for (const kind of OPTIONAL)
      expect((await kube.get(kind, 'shop')).metadata.ownerReferences).toMatchObject([{ uid }]);

    const { spec } = await kube.get('services', 'shop');
    await patch(kube, 'services', 'shop', { spec: { selector: { 'actorcluster.io/pool': 'other' } } });
    await eventually(async () => expect((await kube.get('services', 'shop')).spec).toEqual(spec));
    await change(kube, { disruptionBudget: { maxUnavailable: null, minAvailable: '50%' } });
    await ready(kube);
    const budget = (await kube.get('poddisruptionbudgets', 'shop')).spec;
    expect([budget.minAvailable, budget.maxUnavailable]).toEqual(['50%', undefined]);

    await change(kube, { disruptionBudget: { enabled: false }, service: null, networkPolicy: null });
    await ready(kube);
    for (const kind of OPTIONAL) expect(await namesOf(kube, kind)).toEqual([]);

    const metadata = { name: 'shop', labels: { 'actorcluster.io/cluster': 'shop' } };
    await kube.apply({ apiVersion: 'v1', kind: 'Service', metadata, spec: { ports: [{ port: 1 }] } });
    await change(kube, { service: manifest.spec.service });
    expect((await reaches(kube, 'Stalled', 'True', 'NotOwned')).message).toContain('Service shop');
    await change(kube, { service: null });
    await ready(kube);
    expect((await kube.get('services', 'shop')).spec.ports).toMatchObject([{ port: 1 }]);
  });

  test("the user's own budget is not doubled, since a pod with two cannot be evicted", async ({ kube }) => {
    const spec = { maxUnavailable: 1, selector: { matchLabels: { app: 'shop' } } };
    await kube.apply({ apiVersion: 'policy/v1', kind: 'PodDisruptionBudget', metadata: { name: 'mine' }, spec });
    await kube.apply([actorCluster('shop', { replicas: 0 }), actorCluster('other', { replicas: 0 })]);
    await Promise.all([ready(kube), ready(kube, 'other')]);
    expect(await namesOf(kube, 'poddisruptionbudgets')).toEqual(['mine', 'other']);
    await remove(kube, 'poddisruptionbudgets', 'mine');
    await change(kube, { disruptionBudget: { enabled: true } });
    await ready(kube);
    expect(await namesOf(kube, 'poddisruptionbudgets')).toEqual(['other', 'shop']);
  });

  test('a suspended cluster gets status and nothing else, and catches up when it resumes', async ({ kube }) => {
    await kube.apply(puppetCluster('shop'));
    await ready(kube);
    const [pod] = await kube.list('pods');
    const cost = async () =>
      (await kube.get('pods', pod.metadata.name)).metadata.annotations?.['actorcluster.io/deletion-cost'];
    const [command] = await samplesIn('docs/day-two.md', 'sh');
    await kube.kubectl(...command.trim().replaceAll("'", '').split(' ').slice(1));
    await reaches(kube, 'Suspended', 'True', 'Suspended');

    await change(kube, { revisionHistoryLimit: 1, service: manifest.spec.service });
    await remove(kube, 'poddisruptionbudgets', 'shop');
    await order(kube, pod, { upNumber: 1, clusterId: 'seen' });
    await afterPolls(kube, pod, 2);
    await eventually(async () => expect((await ready(kube)).status.clusterId).toBe('seen'));
    const world = async () => [
      (await kube.get('deployments', 'shop')).spec.revisionHistoryLimit,
      await namesOf(kube, 'services'),
      await namesOf(kube, 'poddisruptionbudgets'),
      await cost(),
    ];
    expect(await world()).toEqual([10, [], [], undefined]);

    await change(kube, { suspend: false });
    expect(conditionOf(await ready(kube), 'Suspended')).toBeUndefined();
    expect(await world()).toEqual([1, ['shop'], ['shop'], expect.any(String)]);
  });

  test('real autoscalers size the main Deployment through /scale, and a pool of the longest name', async ({ kube }) => {
    const [name, pool] = ['c'.repeat(63), 'p'.repeat(63)];
    // The pods are never scheduled: only their number matters.
    const cluster = actorCluster(name, {}, {}, { schedulingGates: [{ name: 'rig.test/never' }] });
    await kube.apply({
      ...cluster,
      spec: { ...cluster.spec, pools: [{ name: pool, template: cluster.spec.template }] },
    });
    await waitFor('the pool', async () => (await kube.get('actorclusters', name)).status.pools);
    const sized = (main: number, pooled: number) =>
      eventually(async () => {
        expect((await kube.get('actorclusters', name)).status).toMatchObject({
          replicas: main,
          pools: [{ replicas: pooled }],
        });
        const scale = await kube.rig.api.json('GET', `${pathOf(kube.name, 'actorclusters', name)}/scale`);
        expect(await kube.list('pods', scale.status.selector)).toHaveLength(main);
      });
    const scaler = (own: string, target: object, limits = {}) => ({
      ...autoscaler,
      metadata: { name: own },
      spec: { ...autoscaler.spec, scaleTargetRef: target, ...limits },
    });
    expect(scaledObject.spec.scaleTargetRef).toEqual(autoscaler.spec.scaleTargetRef);
    const target = { ...autoscaler.spec.scaleTargetRef, name };
    const deployment = { apiVersion: 'apps/v1', kind: 'Deployment', name: `${name}.${pool}` };
    await kube.apply([scaler('up', target), scaler('pool', deployment, { minReplicas: 3 })]);
    await sized(2, 3);
    // A new autoscaler acts at once, and a changed one may wait for its next round.
    await kube.kubectl('delete', 'hpa', 'up', 'pool');
    await kube.apply(scaler('down', target, { minReplicas: 1, maxReplicas: 1 }));
    await sized(1, 3);
  });
});
