import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { ClusterPoller } from '../../src/operator/poll/cluster-poller.js';
import { fetchDirectly } from '../../src/operator/poll/fetch.js';
import { waitFor } from '../support/wait.js';
import { pod } from './world.js';

const report = (n, fields = {}) => JSON.stringify({ ...pod(n).reading.report, podUid: `pod-${n}`, ...fields });

/** Pod n, with a management server on loopback. */
async function serve(n, handler) {
  const server = createServer(handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return pod(n, { endpoint: { host: '127.0.0.1', port: server.address().port } });
}

function follow(...pods) {
  const poller = new ClusterPoller(
    'shop',
    fetchDirectly(),
    async () => true,
    () => 1,
    () => {},
  );
  onTestFinished(() => poller.stop());
  poller.follow(pods);
  return poller;
}

test.for([
  ['from the cluster "other"', (response) => response.end(report(1, { name: 'other' }))],
  ['from another pod', (response) => response.end(report(2))],
  ['not a member report', (response) => response.end(report(1, { version: 2 }))],
  ['not a member report', (response) => response.end(report(1, { waiting: { reason: 'not a code', message: '' } }))],
  ['not JSON', (response) => response.end('<html>')],
  ['over 1 MiB', (response) => response.end(report(1, { padding: 'x'.repeat(2 ** 20) }))],
  ['HTTP status 302', (response) => response.writeHead(302, { location: '/elsewhere' }).end()],
  ['no answer within 2 s', (response) => response.write('{')],
  ['connection failed', (response) => response.writeHead(101, { connection: 'upgrade', upgrade: 'other' }).end()],
  ['connection failed', (response) => response.destroy()],
])('O1: takes no report from an answer that is %s (%#)', async ([problem, answer]) => {
  const poller = follow(await serve(1, (_, response) => answer(response)));
  expect(await waitFor('a reading', () => poller.reading('pod-1'))).toEqual({
    problem: expect.stringContaining(problem),
  });
});

test('cuts a long message to size, between characters', async () => {
  const waiting = { reason: 'Waiting', message: '😀'.repeat(5000) };
  const poller = follow(await serve(1, (_, response) => response.end(report(1, { waiting }))));
  const { message } = (await waitFor('a reading', () => poller.reading('pod-1'))).report.waiting;
  expect(message).toHaveLength(1000);
  expect(message.isWellFormed()).toBe(true);
});

test('keeps a report for a moment after its pod stops answering, then drops it', async () => {
  let healthy = true;
  const poller = follow(await serve(1, (_, response) => (healthy ? response.end(report(1)) : response.destroy())));
  await waitFor('a report', () => poller.reading('pod-1')?.report);
  healthy = false;
  await waitFor('a failure', () => poller.reading('pod-1').problem);
  expect(poller.reading('pod-1').report).toBeDefined();
  await waitFor('the report to go', () => !poller.reading('pod-1').report);
  expect(poller.lastContact).toBeInstanceOf(Date);
});

test('polls one pod again while another has yet to answer', async () => {
  let held;
  let polls = 0;
  const slow = await serve(2, (_, response) => (held ??= response));
  const quick = await serve(1, (_, response) => {
    if (++polls >= 2 && held && !held.writableEnded) held.end(report(2));
    response.end(report(1));
  });
  const poller = follow(quick, slow);
  expect((await waitFor('the slow pod', () => poller.reading('pod-2'))).problem).toBeUndefined();
});
