// A thread loads the built package, so these tests use it too.
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { threadId } from 'node:worker_threads';
import { pino } from 'pino';
import { expect, onTestFinished, test } from 'vitest';
import { actor, transact } from 'actorcluster';
import { testCluster } from 'actorcluster/testkit';
import { withTemporaryFolder } from '../../support/files.js';
import { Cruncher, Point, point } from './thread-actor.js';

const thread = new URL('thread-actor.js', import.meta.url);

async function start(members = 1) {
  const logs: object[] = [];
  const logger = pino({}, { write: (line) => void logs.push(JSON.parse(line)) });
  const cluster = await testCluster({ members, codecs: [point], logger, actors: { askTimeout: '30s' } });
  onTestFinished(() => cluster.stop());
  return { node: cluster.nodes[0], second: cluster.nodes[1]!, logs };
}

test('an actor on a thread has the same reference, and references pass through it both ways', async () => {
  const { node, second, logs } = await start(2);
  const cruncher = node.spawn(Cruncher, { name: 'c', args: 5, thread });
  const [local, far] = [node.spawn(Cruncher, { name: 'local' }), second.spawn(Cruncher, { name: 'far' })];
  expect(await cruncher.ask.add()).toBe(6);
  expect(await cruncher.ask.thread()).not.toBe(threadId);
  expect(await cruncher.ask.echo(new Point())).toBeInstanceOf(Point);
  expect([(await cruncher.ask.self()) === cruncher, (await cruncher.ask.find('../local')) === local]).toEqual([
    true,
    true,
  ]);
  expect(await cruncher.ask.call(await node.lookup(Cruncher, String(far)))).toBe(threadId);
  expect(await (await second.lookup(Cruncher, String(cruncher)))!.ask.add()).toBe(7);
  await cruncher.ask.log('from afar');
  expect(logs).toContainEqual(expect.objectContaining({ actor: '/c', msg: 'from afar' }));
});

test('a blocked thread holds up neither this one nor the rest of its pool', async () => {
  const { node } = await start();
  const pool = node.pool(Cruncher, { size: 2, routing: 'shared-mailbox', thread });
  await withTemporaryFolder(async (folder) => {
    const blocked = pool.ask.block(join(folder, 'go'));
    expect(await Promise.all([pool.ask.add(), pool.ask.add(), pool.ask.add()])).toEqual([1, 2, 3]);
    await writeFile(join(folder, 'go'), '');
    await blocked;
  });
});

test('a failure is supervised, and so is the death of the thread', async () => {
  const { node } = await start();
  const cruncher = node.spawn(Cruncher, { thread, supervision: { maxRestarts: 2 } });
  const ended = new Promise((resolve) => node.watch(cruncher, resolve));
  const first = await cruncher.ask.thread();
  await cruncher.ask.add();
  await expect(cruncher.ask.fail()).rejects.toBeInstanceOf(RangeError);
  expect([await cruncher.ask.add(), await cruncher.ask.thread()]).toEqual([1, first]);
  await expect(cruncher.ask.exit()).rejects.toThrow('its thread exited with code 3');
  expect(await cruncher.ask.thread()).not.toBe(first);
  cruncher.tell.exit();
  expect(await ended).toMatchObject({ reason: 'failed' });
});

test('a module that lacks the definition is named as the cause', async () => {
  const { node } = await start();
  const stranger = node.spawn(actor({ name: 'stranger', on: { hello() {} } }), { thread });
  await expect(stranger.ask.hello()).rejects.toThrow('does not export the definition stranger');
});

test('a shared mailbox outlasts the death of a thread', async () => {
  const { node } = await start();
  const pool = node.pool(Cruncher, { size: 1, routing: 'shared-mailbox', thread });
  pool.tell.exit();
  expect(await Promise.all([pool.ask.add(), pool.ask.add(), pool.ask.add()])).toEqual([1, 2, 3]);
});

test('tells that a dying thread had received become dead letters', async () => {
  const { node } = await start();
  const cruncher = node.spawn(Cruncher, { thread });
  cruncher.tell.add();
  await cruncher.ask.add();
  await withTemporaryFolder(async (folder) => {
    cruncher.tell.waitFor(join(folder, 'go'));
    cruncher.tell.exit();
    cruncher.tell.add();
    // Its answer shows that the thread has received, and confirmed, the three above.
    await node.lookup(Cruncher, `${cruncher.path}/nobody`);
    await writeFile(join(folder, 'go'), '');
    await expect.poll(() => node.deadLetters.total, { timeout: 30_000 }).toBeGreaterThanOrEqual(2);
  });
  expect(await cruncher.ask.add()).toBe(1);
});

test('references to placed actors work on a thread, and come back as they went', async () => {
  const { node } = await start();
  const cruncher = node.spawn(Cruncher, { thread });
  const refs = [node.shard(Cruncher).get('a'), node.workers(Cruncher, { name: 'pool', total: 1 })];
  for (const ref of refs) {
    expect(await cruncher.ask.call(ref)).toBe(threadId);
    const back = await cruncher.ask.echo(ref);
    // An exported one would be the same object, and would be kept for ever.
    expect([back === ref, back.path, await back.ask.add()]).toEqual([false, ref.path, 1]);
  }
});

test('an actor on a thread takes part in a transaction of another member', async () => {
  const { node, second } = await start(2);
  node.spawn(Cruncher, { name: 'c', thread });
  const far = (await second.lookup(Cruncher, `${node.address}/c`))!;
  expect(await transact(second, (tx) => tx.ask(far).add())).toBe(1);
  await expect(transact(second, (tx) => Promise.all([tx.ask(far).add(), tx.ask(far).fail()]))).rejects.toThrow('no');
  expect(await far.ask.add()).toBe(2);
});
