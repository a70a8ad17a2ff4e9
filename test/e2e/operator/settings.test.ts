import { describe, expect } from 'vitest';
import { eventually, test } from '../../support/kubernetes.js';
import { actorCluster, conditionOf, eventsOf, patch, reaches, ready, statusOf } from './support.js';

describe.concurrent('settings', () => {
  test('spec.settings reaches the member, and findings become a condition and events until they are mended', async ({
    kube,
  }) => {
    const settings = {
      roles: ['till'],
      management: { showFindings: true },
      shutdown: { timeuot: '$(HOME)', unbindDelay: 0 },
    };
    await kube.apply(
      actorCluster('shop', { settings }, { readinessProbe: { tcpSocket: { port: 'management' }, periodSeconds: 1 } }),
    );
    await ready(kube);
    const status = await statusOf(kube);
    expect(status.cluster.members[0].roles).toContain('till');
    expect(status.warnings).toMatchObject([
      { reason: 'ProbeDefeatsHandOff' },
      { reason: 'UnknownSetting', message: expect.stringContaining('Did you mean shutdown.timeout?') },
    ]);
    expect(conditionOf({ status }, 'Misconfigured').message).toContain('shutdown.timeuot');
    for (const { reason } of status.warnings)
      await eventually(async () => expect(await eventsOf(kube, reason)).toMatchObject([{ type: 'Warning' }]));
    const [pod] = await kube.list('pods');
    const { text } = await kube.http(pod, '/actorcluster/v1/findings', { port: 8558 });
    expect(JSON.parse(text).findings).toMatchObject([{ key: 'UnknownSetting' }]);

    const change = (more: object) => patch(kube, 'actorclusters', 'shop', { spec: { settings: more } });
    await change({ shutdown: { timeout: 'soon' } });
    expect((await reaches(kube, 'Stalled', 'True', 'InvalidSpec')).message).toContain(
      'spec.settings.shutdown.timeout: is "soon"',
    );
    await change({ shutdown: { timeout: '20s', timeuot: null }, checker: { disabledChecks: ['ProbeDefeatsHandOff'] } });
    expect(conditionOf(await ready(kube), 'Misconfigured')).toBeUndefined();
  });

  test('with failOnWarning, a member does not join under a grace period that is too short', async ({ kube }) => {
    const settings = { checker: { failOnWarning: true } };
    await kube.apply(actorCluster('shop', { settings }, {}, { terminationGracePeriodSeconds: 5 }));
    await eventually(async () => {
      const [pod] = await kube.list('pods');
      expect(pod.status.containerStatuses[0].lastState.terminated.exitCode).toBe(1);
      expect(await kube.logs(pod)).toContain('checker.failOnWarning is set');
    });
    await reaches(kube, 'Misconfigured', 'True', 'GracePeriodTooShort');
    expect((await statusOf(kube)).clusterId).toBeUndefined();
  });
});
