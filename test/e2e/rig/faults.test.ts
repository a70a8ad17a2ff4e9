import type { V1Pod } from '@kubernetes/client-node';
import { expect } from 'vitest';
import { describeNamespace } from '../../rig/diagnostics.js';
import { addressesOf } from '../../rig/pods.js';
import { eventually, type Namespace, test, waitFor } from '../../support/kubernetes.js';
import { reaches, startProbes } from './probe.js';

/** Whether `from` reaches `to` over IPv4 and over IPv6. */
function links(kube: Namespace, from: V1Pod, to: V1Pod, port: number, expected: boolean) {
  const both = () => Promise.all(addressesOf(to).map((host) => reaches(kube, from, host, port, expected)));
  return expect(both()).resolves.toEqual([expected, expected]);
}

test.concurrent('partitions cut the chosen pods, direction and port, until healed', async ({ kube }) => {
  const [a, b, bystander] = (await startProbes(kube, 3)) as [V1Pod, V1Pod, V1Pod];

  const full = await kube.partition([a], [b]);
  await Promise.all([links(kube, a, b, 7001, false), links(kube, b, a, 7002, false)]);
  await Promise.all([links(kube, a, bystander, 7001, true), links(kube, bystander, b, 7001, true)]);

  const onePort = await kube.partition([a], [b], { port: 7001 });
  await full.heal();
  await Promise.all([links(kube, a, b, 7001, false), links(kube, b, a, 7001, false), links(kube, a, b, 7002, true)]);
  await onePort.heal();

  const oneWay = await kube.partition([a], [b], { port: 7001, oneWay: true });
  await Promise.all([links(kube, a, b, 7001, false), links(kube, b, a, 7001, true)]);
  await oneWay.heal();
  await links(kube, a, b, 7001, true);

  const cut = await kube.cutFromApiServer([a]);
  for (const host of ['10.96.0.1', 'fd00:10:96::1']) {
    expect(await reaches(kube, a, host, 443, false)).toBe(false);
    expect(await reaches(kube, b, host, 443, true)).toBe(true);
  }
  await cut.heal();
  expect(await reaches(kube, a, '10.96.0.1', 443, true)).toBe(true);
});

test.concurrent('the node and the pods reach every pod of a Service, in both families', async ({ kube }) => {
  const spec = {
    selector: { app: 'probe' },
    ipFamilyPolicy: 'RequireDualStack',
    ports: [{ port: 80, targetPort: 8558 }],
  };
  await kube.apply({ apiVersion: 'v1', kind: 'Service', metadata: { name: 'probe' }, spec });
  const [caller] = (await startProbes(kube, 2)) as [V1Pod];
  const addresses = (await kube.get('services', 'probe')).spec!.clusterIPs!;
  expect(addresses).toHaveLength(2);

  for (const host of addresses) {
    const fromNode = () => kube.rig.http(host, 80, '/');
    const fromPod = () => kube.http(caller, `/name-at?host=${host}`);
    for (const call of [fromNode, fromPod]) {
      const names = new Set<string>();
      await eventually(async () => expect(names.add((await call()).text)).toEqual(new Set(['probe-0', 'probe-1'])));
    }
  }
});

test.concurrent('a signal reaches the main container, and the kubelet restarts it', async ({ kube }) => {
  const [pod] = (await startProbes(kube, 1)) as [V1Pod];
  const name = pod.metadata!.name!;

  await kube.signal(pod, 'SIGSTOP');
  await expect(kube.http(pod, '/', { timeoutMs: 300 })).rejects.toThrow(/abort/i);
  await kube.signal(pod, 'SIGCONT');
  expect((await kube.http(pod, '/')).status).toBe(200);
  await expect(kube.http(pod, '/', { port: 9 })).rejects.toThrow('ECONNREFUSED');

  const first = await kube.pid(name);
  await kube.signal(name, 'SIGKILL');
  await waitFor('a new process', async () => (await kube.pid(name)) !== first);
  await eventually(async () => {
    const { status } = await kube.get('pods', name);
    expect(status?.containerStatuses?.[0]?.lastState?.terminated?.exitCode).toBe(137);
  });
  await eventually(async () => {
    const report = await describeNamespace(kube.rig, kube.name);
    expect(report).toContain(`--- previous log of ${name}/main\nprobe is listening`);
    expect(report).toMatch(/Scheduled +Pod\/probe-0/);
  });
});
