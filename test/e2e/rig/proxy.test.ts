import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import { request } from 'node:https';
import { createInterface } from 'node:readline';
import { expect } from 'vitest';
import { pathOf } from '../../rig/api.js';
import type { FaultProxy } from '../../rig/faults/proxy.js';
import { send } from '../../support/http.js';
import { type Namespace, test, waitFor } from '../../support/kubernetes.js';
import { startProbes, whoami } from './probe.js';

function clientOf(kube: Namespace, proxy: FaultProxy) {
  const { ca, token } = kube.rig.state.credentials;
  const headers = { authorization: `Bearer ${token}`, 'content-type': 'application/json' };
  const url = `${proxy.url}${pathOf(kube.name, 'configmaps')}?labelSelector=app`;
  const open = (method: string, query = '', signal?: AbortSignal) =>
    request(url + query, { ca, headers, method, signal });
  return {
    get: (signal?: AbortSignal) => send(open('GET', '', signal)),
    create: (name: string) => send(open('POST'), JSON.stringify({ metadata: { name, labels: { app: 'a' } } })),
    async names() {
      return (await this.get()).json<{ items: { metadata: { name: string } }[] }>().items.map((i) => i.metadata.name);
    },
    async watch() {
      const watch = { events: [] as { type: string; object: object }[], end: undefined as string | undefined };
      const opening = open('GET', '&watch=true').on('error', () => (watch.end = 'reset'));
      const [response] = (await once(opening.end(), 'response')) as [IncomingMessage];
      response.on('end', () => (watch.end = 'close'));
      createInterface(response)
        .on('line', (line) => watch.events.push(JSON.parse(line)))
        .on('error', () => (watch.end = 'reset'));
      return watch;
    },
  };
}

test('the fault proxy harms the chosen requests only', async ({ kube }) => {
  const proxy = await kube.faultProxy();
  const client = clientOf(kube, proxy);

  const throttle = proxy.inject({ method: 'GET' }, { status: 429, retryAfterSeconds: 2 }, { times: 1 });
  expect((await client.create('first')).status).toBe(201);
  expect(await client.get()).toMatchObject({ status: 429, headers: { 'retry-after': '2' } });
  expect(await client.names()).toEqual(['first']);
  expect(throttle.hits).toBe(1);

  proxy.inject({ method: 'POST' }, 'reset', { times: 1 });
  await expect(client.create('never')).rejects.toMatchObject({ code: 'ECONNRESET' });
  proxy.inject({ method: 'POST' }, 'dropReply', { times: 1 });
  await expect(client.create('second')).rejects.toMatchObject({ code: 'ECONNRESET' });

  const stale = proxy.inject({ path: /configmaps/ }, 'staleList');
  expect(await client.names()).toEqual(['first']);
  stale.remove();
  proxy.inject({}, 'emptyList');
  expect(await client.names()).toEqual([]);
  proxy.heal();

  const hang = proxy.inject({}, 'hang', { times: 1 });
  const giveUp = new AbortController();
  const hanging = client.get(giveUp.signal);
  await waitFor('the request to arrive', () => hang.hits);
  expect(await client.names()).toEqual(['first', 'second']);
  giveUp.abort();
  await expect(hanging).rejects.toMatchObject({ name: 'AbortError' });

  const kubectl = ['--kubeconfig', await proxy.kubeconfig({ token: 'wrong' }), 'get', '--raw=/api'];
  await expect(kube.kubectl(...kubectl)).rejects.toThrow('Unauthorized');
});

test('the fault proxy silences and ends watches', async ({ kube }) => {
  const proxy = await kube.faultProxy();
  const client = clientOf(kube, proxy);
  const silenced = await client.watch();
  expect(proxy.silenceWatches({ path: 'configmaps' })).toBe(1);
  proxy.inject({ watch: true }, 'silence', { times: 1 });
  const bornSilent = await client.watch();

  const live = await client.watch();
  await client.create('first');
  await waitFor('the event', () => live.events.length);
  expect(proxy.endWatches({}, { status: 410 })).toBe(1);
  expect(await waitFor('the end', () => live.end)).toBe('close');
  expect(live.events).toMatchObject([{ type: 'ADDED' }, { type: 'ERROR', object: { code: 410 } }]);

  const broken = await client.watch();
  proxy.endWatches({}, 'reset');
  expect(await waitFor('the end', () => broken.end)).toBe('reset');
  for (const watch of [silenced, bornSilent]) expect(watch).toEqual({ events: [], end: undefined });
});

test('a pod goes through the fault proxy as itself, over IPv6 with verification', async ({ kube }) => {
  const proxy = await kube.faultProxy();
  const [pod] = await startProbes(kube, 1, proxy.podEnv('IPv6'));
  expect(await whoami(kube, pod!)).toEqual({
    username: `system:serviceaccount:${kube.name}:default`,
    host: 'fd00:10:244::1',
  });
  proxy.inject({ from: pod!.status!.podIPs![1]!.ip }, { status: 403 });
  await expect(whoami(kube, pod!)).rejects.toThrow(/^403.*Forbidden/);
});
