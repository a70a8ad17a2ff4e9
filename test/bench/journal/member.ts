// The journal benchmark's member. It answers each line of input, "COMMAND SIZE MILLISECONDS", with "= NUMBER".
import { strictEqual } from 'node:assert';
import { createInterface } from 'node:readline';
import { join } from 'actorcluster';
import { eventSourced } from 'actorcluster/persistence';
import pg from 'pg';

const url = process.argv[2]!;
// Input ends when the benchmark does, however it ends.
const lines = createInterface({ input: process.stdin })
  .on('close', () => process.exit())
  [Symbol.asyncIterator]();

const DEPOSIT = { amount: 1, currency: 'EUR', reference: 'invoice-2041-000317' };
const FILL_STEP = 5000;
let onEvent: ((balance: number) => void) | undefined;

const Account = eventSourced({
  name: 'account',
  state: () => ({ balance: 0 }),
  events: {
    deposited(state, { amount }: typeof DEPOSIT) {
      state.balance += amount;
      onEvent?.(state.balance);
    },
  },
  on: {
    deposit(ctx, times: number) {
      for (let count = 0; count < times; count++) ctx.emit.deposited(DEPOSIT);
    },
    balance: (ctx) => ctx.state.balance,
  },
});

const node = await join({
  discovery: 'none',
  logLevel: 'warn',
  persistence: { url, timeout: '30s' },
  actors: { askTimeout: '50s' },
});
const accounts = node.shard(Account);
const pool = new pg.Pool({ connectionString: url, max: 10, idleTimeoutMillis: 0 });
await pool.query('create table bare (id text, sequence bigint, name text, data text, primary key (id, sequence))');
const sequences: number[] = [];
const acknowledged = { insert: 0, commit: 0 };

/** Each of `writers` waits for its own commit before its next. */
async function rate(
  kind: keyof typeof acknowledged,
  writers: number,
  durationMs: number,
  write: (index: number) => Promise<unknown>,
) {
  const [startedAt, before] = [performance.now(), acknowledged[kind]];
  const loop = async (_: unknown, index: number) => {
    for (; performance.now() - startedAt < durationMs; acknowledged[kind]++) await write(index);
  };
  await Promise.all(Array.from({ length: writers }, loop));
  return (1000 * (acknowledged[kind] - before)) / (performance.now() - startedAt);
}

async function replay(events: number) {
  const startedAt = performance.now();
  const account = node.spawn(Account, { name: `long-${events}` });
  strictEqual(await account.ask.balance(), events);
  const tookMs = performance.now() - startedAt;
  await node.stop(account);
  return (1000 * events) / tookMs;
}

function liveBytes() {
  gc!();
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

const COMMANDS: Record<string, (size: number, durationMs: number) => Promise<number>> = {
  insert: (writers, durationMs) =>
    rate('insert', writers, durationMs, (index) =>
      pool.query({
        name: 'insert',
        text: 'insert into bare values ($1, $2, $3, $4)',
        values: [`a${index}`, (sequences[index] = (sequences[index] ?? 0) + 1), 'deposited', JSON.stringify(DEPOSIT)],
      }),
    ),
  commit: (writers, durationMs) =>
    rate('commit', writers, durationMs, (index) => accounts.get(`a${index}`).ask.deposit(1)),
  async missing() {
    const { rows } = await pool.query('select count(*)::int from actorcluster.events');
    return acknowledged.commit - rows[0].count;
  },

  /** One entity with so many events, and the same rows in the bare table. */
  async fill(events) {
    const name = `long-${events}`;
    const account = node.spawn(Account, { name });
    for (let left = events; left > 0; left -= FILL_STEP) await account.ask.deposit(Math.min(left, FILL_STEP));
    await node.stop(account);
    return events;
  },
  async copy(events) {
    const text = "insert into bare select $1, n, 'deposited', $2 from generate_series(1, $3::int) n";
    await pool.query(text, [`long-${events}`, JSON.stringify(DEPOSIT), events]);
    await pool.query('vacuum analyze');
    return events;
  },
  async select(events) {
    const startedAt = performance.now();
    const text = 'select sequence, name, data from bare where id = $1 order by sequence';
    let balance = 0;
    for (const { data } of (await pool.query(text, [`long-${events}`])).rows) balance += JSON.parse(data).amount;
    strictEqual(balance, events);
    return (1000 * events) / (performance.now() - startedAt);
  },
  replay,
  /** The most that live memory stands above its level before the replay, at twenty points of it. */
  async growth(events) {
    const before = liveBytes();
    const samples: number[] = [];
    onEvent = (balance) => balance % Math.floor(events / 20) === 0 && samples.push(liveBytes() - before);
    await replay(events).finally(() => (onEvent = undefined));
    return Math.max(...samples);
  },
};

console.log('= 0');
for await (const line of lines) {
  const [command, size, durationMs] = line.split(' ');
  console.log(`= ${await COMMANDS[command!]!(Number(size), Number(durationMs))}`);
}
