import { expect } from 'vitest';
import { parse } from 'yaml';
import { samplesIn } from '../../cli/samples.js';
import { pathOf } from '../../rig/api.js';
import { eventually, test, waitFor } from '../../support/kubernetes.js';
import { patch, processesOf, ready } from './support.js';

test('a pool joins a running cluster, stays out of /scale, and leaves gracefully', async ({ kube }) => {
  const manifest = parse((await samplesIn('docs/pools.md', 'yaml'))[0]);
  const { pools, ...spec } = manifest.spec;
  await kube.apply({ ...manifest, spec: { ...spec, service: { ports: [{ port: 8080 }] } } });
  const { clusterId } = (await ready(kube)).status;
  const main = await processesOf(kube);
  const change = (fields: object) => patch(kube, 'actorclusters', 'shop', { spec: fields });

  await change({ pools });
  const { status } = await ready(kube);
  expect(status).toMatchObject({ clusterId, upMembers: 3, pools: [{ name: 'workers', availableReplicas: 2 }] });
  expect(
    status.cluster.members
      .map(({ roles }) =>
        roles
          .filter((role) => !role.startsWith('dc-'))
          .toSorted()
          .join(),
      )
      .toSorted(),
  ).toEqual(['front', 'stock,worker', 'stock,worker']);
  const scale = await kube.rig.api.json('GET', `${pathOf(kube.name, 'actorclusters', 'shop')}/scale`);
  expect(scale).toMatchObject({ spec: { replicas: 1 }, status: { replicas: 1 } });
  expect(await processesOf(kube, scale.status.selector)).toEqual(main);
  await eventually(async () =>
    expect((await kube.get('poddisruptionbudgets', 'shop')).status).toMatchObject({
      expectedPods: 3,
      disruptionsAllowed: 1,
    }),
  );
  const { clusterIP } = (await kube.get('services', 'shop')).spec;
  await waitFor('the Service', async () => (await kube.rig.http(clusterIP, 8080, '/carts/ada')).status === 200);

  // The pool is the majority, so the member that stays would down itself if they only vanished.
  await change({ pools: null });
  const after = (await ready(kube)).status;
  expect([after.clusterId, after.upMembers, after.pools, after.announcedDownings]).toEqual([
    clusterId,
    1,
    undefined,
    undefined,
  ]);
  expect((await kube.list('deployments')).map(({ metadata }) => metadata.name)).toEqual(['shop']);
  expect(await processesOf(kube)).toEqual(main);
});
