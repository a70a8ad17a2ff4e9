import { expect } from 'vitest';
import { inProject } from '../../support/paths.js';
import { test } from '../../support/kubernetes.js';

test('every member sees the other two', async ({ kube }) => {
  await kube.kubectl('apply', '-f', inProject('examples/shop/shop.yaml'));
  await kube.waitForCondition('actorclusters', 'shop', { type: 'Ready' });
  for (const pod of await kube.waitForPods('app=shop', 3)) {
    const reply = await kube.http(pod, '/cluster/members');
    expect(reply.json<{ members: unknown[] }>().members).toHaveLength(3);
  }
});
