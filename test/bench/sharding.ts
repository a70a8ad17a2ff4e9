import { strictEqual } from 'node:assert';
import { setTimeout as sleep } from 'node:timers/promises';
import { typeScriptArgs } from '../support/paths.js';
import { freePorts } from '../support/ports.js';
import { startAnswering, type Answering } from './actors/processes.js';
import { atLeast, atMost, chosen, median, repeat, reported, type Progress } from './figures.js';

const ROUNDS = 15;
const WARM_UPS = 4;
const ROUND_MS = 500;
const MANY_ACTORS = 1000;
const ENTITIES = 1_000_000;
const DAEMONS = 10_000;
const THREE_HOSTS = ['host', 'host', 'host'];

const sum = (values: number[]) => values.reduce((total, value) => total + value, 0);
const onEach = (members: Answering[], command: string, size = 0) =>
  Promise.all(members.map((member) => member.run(command, size, 0)));

/** A fresh cluster of processes on loopback, one for each role. */
async function withMembers<T>(roles: string[], use: (members: Answering[]) => Promise<T>) {
  const ports = await freePorts(roles.length);
  const seeds = ports.map((port) => `127.0.0.1:${port}`).join();
  const args = ['--expose-gc', ...typeScriptArgs('test/bench/sharding/member.ts')];
  const members = await Promise.all(
    roles.map((role, index) =>
      startAnswering(`A ${role}`, process.execPath, [...args, role, `${ports[index]}`, seeds]),
    ),
  );
  try {
    return await use(members);
  } finally {
    await Promise.all(members.map((member) => member.stop()));
  }
}

/** The asker hosts nothing, so every ask of either kind crosses to the other process. */
function askRates(actors: number) {
  return withMembers(['host', 'proxy'], async ([host, asker]) => {
    await asker!.run('fill', MANY_ACTORS, 0);
    strictEqual(await host!.run('live', 0, 0), MANY_ACTORS, 'The asker hosts entities of its own.');
    await host!.run('spawn', actors, 0);
    await asker!.run('lookup', actors, 0);
    const rounds = await repeat(WARM_UPS + ROUNDS, async (round) => {
      const rates = { plain: 0, sharded: 0 };
      // The order turns, so that neither always runs after the other's garbage collection.
      const kinds = round % 2 === 0 ? (['plain', 'sharded'] as const) : (['sharded', 'plain'] as const);
      for (const kind of kinds) rates[kind] = await asker!.run(kind, actors, ROUND_MS);
      return rates;
    });
    const measured = rounds.slice(WARM_UPS);
    return {
      plain: median(measured.map(({ plain }) => plain)),
      sharded: median(measured.map(({ sharded }) => sharded)),
      // Round by round, since the machine's speed drifts over seconds.
      ratio: median(measured.map(({ plain, sharded }) => sharded / plain)),
    };
  });
}

async function entityHeap(members: Answering[]) {
  const before = sum(await onEach(members, 'heap'));
  const shareOf = (index: number) => Math.floor((ENTITIES + index) / members.length);
  const startedAt = performance.now();
  await Promise.all(members.map((member, index) => member.run('fill', shareOf(index), 0)));
  const seconds = (performance.now() - startedAt) / 1000;
  const after = sum(await onEach(members, 'heap'));
  const live = await onEach(members, 'live');
  strictEqual(sum(live), ENTITIES, 'Not every entity was live when the heap was measured.');
  return { bytes: (after - before) / ENTITIES, seconds, fullest: Math.max(...live) };
}

async function placeDaemons(members: Answering[]) {
  const startedAt = Date.now();
  await onEach(members, 'declare', DAEMONS);
  for (; Date.now() - startedAt < 60_000; await sleep(100)) {
    const running = await onEach(members, 'running');
    const numbers = sum(await onEach(members, 'numbers'));
    if (sum(running) !== DAEMONS || numbers !== (DAEMONS * (DAEMONS - 1)) / 2) continue;
    const seconds = (Math.max(...(await onEach(members, 'lastStart'))) - startedAt) / 1000;
    return { seconds, fullest: Math.max(...running) };
  }
  throw new Error(`After a minute, the members run ${(await onEach(members, 'running')).join(' + ')} daemons.`);
}

/** BENCH_CASES narrows the run, as in `BENCH_CASES=ask,daemons`. */
export default async function* sharding(progress: Progress) {
  const cases = chosen('BENCH_CASES', ['ask', 'heap', 'daemons']);
  for (const actors of cases.includes('ask') ? [1, MANY_ACTORS] : []) {
    const title = actors === 1 ? 'one actor' : `${actors.toLocaleString('en')} actors`;
    progress(`Asking ${title}`);
    const { plain, sharded, ratio } = await askRates(actors);
    yield reported(`Plain remote ask, ${title}`, plain, '/s');
    yield reported(`Sharded ask, ${title}`, sharded, '/s');
    yield atLeast(`Sharded ask to plain remote ask, ${title}`, 100 * ratio, '%', 80);
  }
  if (cases.includes('heap')) {
    progress('Starting one million entities');
    const { bytes, seconds, fullest } = await withMembers(THREE_HOSTS, entityHeap);
    yield atMost('Heap for each of one million live entities on three members', bytes, 'bytes', 1024);
    yield reported('Starting them all', seconds, 's');
    yield reported('On the fullest member', fullest, 'entities');
  }
  if (cases.includes('daemons')) {
    progress('Placing daemons, three times');
    const runs = await repeat(3, () => withMembers(THREE_HOSTS, placeDaemons));
    yield atMost(
      '10,000 daemons declared to all running, on three members',
      median(runs.map((run) => run.seconds)),
      's',
      5,
    );
    yield reported('On the fullest member at that moment', Math.max(...runs.map((run) => run.fullest)), 'daemons');
  }
}
