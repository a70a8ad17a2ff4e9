import { expect } from 'vitest';
import { parse } from 'yaml';
import { samplesIn } from '../../cli/samples.js';
import { eventually, test, waitFor } from '../../support/kubernetes.js';
import { account, LEASES, PODS, REPLICA_SETS } from './account.js';
import { nameOf, podCluster } from './cluster.js';

const PRE_STOP = '/actorcluster/v1/pre-stop';

test('under a plain Deployment a member knows its revision, and obeys the hook only once its pod is deleted', async ({
  kube,
  onTestFinished,
}) => {
  const shop = await podCluster(kube, onTestFinished);
  const proxy = await kube.faultProxy();
  const labels = { app: 'shop' };
  const template = shop.template({
    env: [...proxy.podEnv(), { name: 'HANG_IN_HAND_OFF', value: 'yes' }],
    container: parse((await samplesIn('docs/rolling-updates.md', 'yaml'))[0]!),
    pod: { serviceAccountName: 'own' },
  });
  const spec = {
    // No new pod ever counts as available, so each rollout stays half done.
    minReadySeconds: 500,
    selector: { matchLabels: labels },
    template: { ...template, metadata: { labels } },
  };
  await kube.apply([
    ...account(PODS, LEASES),
    { apiVersion: 'apps/v1', kind: 'Deployment', metadata: { name: 'shop' }, spec },
  ]);
  const [first] = await shop.whole(1);
  const says = (fields: object) => eventually(async () => expect(await shop.report(first!)).toMatchObject(fields));
  await says({ outdated: false, warnings: [{ reason: 'TlsOff' }, { reason: 'RevisionUnknown' }] });
  await kube.apply(account(PODS, LEASES, REPLICA_SETS));
  await says({ outdated: false, warnings: [{ reason: 'TlsOff' }] });
  expect((await kube.logs(first!)).match(/RevisionUnknown/g)).toHaveLength(1);

  const hook = async () => (await kube.http(first!, PRE_STOP, { port: 8558 })).status;
  expect(await Promise.all([hook(), hook(), hook()])).toEqual([409, 409, 409]);
  const outage = proxy.inject({ path: `/pods/${nameOf(first!)}` }, { status: 403 });
  expect(await hook()).toBe(503);
  outage.remove();
  await shop.whole(1);

  // With its watch silent, only the newcomer can tell it.
  await waitFor('the watch', () => proxy.openWatches({ path: '/replicasets' }).length === 1);
  proxy.silenceWatches({ path: '/replicasets' });
  const lists = () =>
    proxy.requests.filter(
      ({ url, watch, from }) => url.includes('/replicasets') && !watch && from === first!.status!.podIP,
    ).length;
  const listsBefore = lists();
  await kube.kubectl('rollout', 'restart', 'deployment/shop');
  const second = (await shop.whole(2)).find((pod) => nameOf(pod) !== nameOf(first!))!;
  await says({ outdated: true });
  expect(lists()).toBe(listsBefore + 1);
  expect((await shop.report(second)).outdated).toBe(false);

  await kube.kubectl('rollout', 'undo', 'deployment/shop');
  await says({ outdated: false });
  await eventually(async () => expect((await shop.report(second)).outdated).toBe(true));

  // Its hand-off hangs, and would use 20 s if it did not keep to the period that the deletion gives.
  await kube.kubectl('delete', 'pod', nameOf(second), '--grace-period=4', '--wait=false');
  await eventually(async () => expect((await shop.notes()).filter(({ removed }) => removed)).not.toEqual([]));
  expect((await shop.report(first!)).downings).toEqual([]);
});
