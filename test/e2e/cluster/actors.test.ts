import { expect } from 'vitest';
import { eventually, test } from '../../support/kubernetes.js';
import { podCluster } from './cluster.js';

const PROGRAM = `
import { createServer } from 'node:http';
import { actor, join, serviceKey } from 'actorcluster';

const Echo = actor({ name: 'echo', on: { where: (ctx) => ctx.system.address } });
const node = await join();
node.receptionist.register(serviceKey(Echo), node.spawn(Echo));
const echoes = node.group(Echo, { key: serviceKey(Echo) });
createServer(async (_request, response) => {
  const answers = await Promise.all(Array.from({ length: 6 }, () => echoes.ask.where().catch(String)));
  response.end(JSON.stringify([...new Set(answers)].sort()));
}).listen(8080);
`;

test('actors in pods find and call each other, and a killed pod is replaced among them', async ({
  kube,
  onTestFinished,
}) => {
  const shop = await podCluster(kube, onTestFinished);
  const pods = await shop.form(3, { container: { image: await kube.image({ 'index.js': PROGRAM }) } });
  const addresses = pods.map((pod) => `${pod.status!.podIP}:25520`).sort();
  const allAnswer = () =>
    eventually(async () => expect((await kube.http(pods[0]!, '/', { port: 8080 })).json()).toEqual(addresses));
  await allAnswer();
  await kube.signal(pods[1]!, 'SIGKILL');
  await eventually(async () => expect(await shop.restarts()).toBe(1));
  await allAnswer();
});
