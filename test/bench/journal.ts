import { strictEqual } from 'node:assert';
import { typeScriptArgs } from '../support/paths.js';
import { startPostgres } from '../support/postgres.js';
import { startAnswering, type Answering } from './actors/processes.js';
import { atLeast, atMost, chosen, median, repeat, reported, type Progress } from './figures.js';

const SCALE = Number(process.env.BENCH_SCALE ?? 1);
const ENTITIES = 1000;
const ROUNDS = SCALE < 1 ? 3 : 7;
const ROUND_MS = 2000 * Math.max(SCALE, 0.4);
const REPLAYED = Math.round(200_000 * SCALE);
const MANY = Math.round(1_000_000 * SCALE);
/** A few pages. The events themselves would take over 100 MiB. */
const FLAT_MIB = 8;

/** After a round to warm up. The order turns, and the ratio is taken round by round, since the machine's speed drifts. */
async function compare(member: Answering, ours: string, theirs: string, size: number) {
  const all = await repeat(1 + ROUNDS, async (round) => {
    const rates: Record<string, number> = {};
    for (const kind of round % 2 === 0 ? [ours, theirs] : [theirs, ours])
      rates[kind] = await member.run(kind, size, ROUND_MS);
    return { ours: rates[ours]!, theirs: rates[theirs]! };
  });
  const rounds = all.slice(1);
  return {
    ours: median(rounds.map((round) => round.ours)),
    theirs: median(rounds.map((round) => round.theirs)),
    ratio: median(rounds.map((round) => round.ours / round.theirs)),
  };
}

/** BENCH_CASES narrows the run, as in `BENCH_CASES=commit`. BENCH_SCALE=0.1 is a quick trial. */
export default async function* journal(progress: Progress) {
  if (!(SCALE >= 0.01)) throw new Error(`BENCH_SCALE is "${process.env.BENCH_SCALE}": expected a number from 0.01.`);
  const cases = chosen('BENCH_CASES', ['commit', 'replay', 'memory']);
  const server = await startPostgres({ fsync: 'on', synchronous_commit: 'on' });
  let member: Answering | undefined;
  try {
    const args = ['--expose-gc', ...typeScriptArgs('test/bench/journal/member.ts'), await server.database()];
    member = await startAnswering('The member', process.execPath, args);
    if (cases.includes('commit')) {
      progress('Committing');
      const { ours, theirs, ratio } = await compare(member, 'commit', 'insert', ENTITIES);
      strictEqual(await member.run('missing', 0, 0), 0, 'The journal differs from what was acknowledged.');
      yield reported('One INSERT for each event, on ten connections', theirs, 'events/s');
      yield reported('1,000 concurrent entities', ours, 'events/s');
      yield atLeast('Entities to INSERTs', ratio, 'x', 5);
    }
    if (cases.includes('replay')) {
      progress('Replaying');
      for (const step of ['fill', 'copy']) await member.run(step, REPLAYED, 0);
      const { ours, theirs, ratio } = await compare(member, 'replay', 'select', REPLAYED);
      yield reported('A bare SELECT and parse', theirs, 'events/s');
      yield reported(`Recovery from ${REPLAYED.toLocaleString('en')} events`, ours, 'events/s');
      yield atLeast('Recovery to SELECT', 100 * ratio, '%', 70);
    }
    if (cases.includes('memory')) {
      progress('Replaying a long history');
      await member.run('fill', MANY, 0);
      const bytes = await member.run('growth', MANY, 0);
      yield atMost(
        `Growth of live memory while replaying ${MANY.toLocaleString('en')} events`,
        bytes / 2 ** 20,
        'MiB',
        FLAT_MIB,
      );
    }
  } finally {
    await member?.stop();
    await server.close();
  }
}
