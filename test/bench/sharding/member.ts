// One member of the sharding benchmark. It answers each line of input, "COMMAND SIZE MILLISECONDS", with "= NUMBER".
import { strictEqual } from 'node:assert';
import { createInterface } from 'node:readline';
import { actor, join, type RefOf } from 'actorcluster';
import { waitFor } from '../../support/wait.js';
import { order, type Counter as Load } from '../actors/contestant.js';
import { Counter } from '../actors/contestants/actorcluster.js';
import { asks, settledHeap } from '../actors/loads.js';
import { IN_FLIGHT } from '../actors/plan.js';

const [role, port, seeds] = process.argv.slice(2) as ['host' | 'proxy', string, string];
// Input ends when the benchmark does, however it ends.
const lines = createInterface({ input: process.stdin })
  .on('close', () => process.exit())
  [Symbol.asyncIterator]();

let liveEntities = 0;
const Entity = actor({
  name: 'entity',
  state: () => ({ count: 0 }),
  on: { add: (ctx) => ++ctx.state.count },
  onStart: () => liveEntities++,
  onStop: () => liveEntities--,
});

const daemons = new Set<string>();
let lastStartAt = 0;
const Daemon = actor({
  name: 'daemon',
  on: {},
  onStart(ctx) {
    daemons.add(ctx.place.id);
    lastStartAt = Date.now();
  },
  onStop: (ctx) => daemons.delete(ctx.place.id),
});

const addresses = seeds.split(',');
const node = await join({ logLevel: 'warn', roles: [role], seeds: addresses, remote: { port: Number(port) } });
const placement = { role: 'host', proxyOnly: role === 'proxy' };
const counters = node.shard(Counter, placement);
const entities = node.shard(Entity, placement);
const isUp = ({ status }: { status: string }) => status === 'Up';
await waitFor('every member', () => node.cluster.members.filter(isUp).length === addresses.length);

const idsOf = (count: number) => Array.from({ length: count }, (_, index) => `counter-${index}`);
const plainRefs: RefOf<typeof Counter>[] = [];

/** Asks `count` actors in turn, as if they were one counter. */
function inTurn(count: number, refAt: (index: number) => RefOf<typeof Counter>): Load {
  let turn = 0;
  return {
    tell: (amount) => refAt(turn++ % count).tell.order(order(amount)),
    ask: (amount) => refAt(turn++ % count).ask.order(order(amount)),
    async totals() {
      const all = await Promise.all(Array.from({ length: count }, (_, index) => refAt(index).ask.totals()));
      return all.reduce((sum, each) => [sum[0] + each[0], sum[1] + each[1]]);
    },
  };
}

const COMMANDS: Record<string, (size: number, durationMs: number) => number | Promise<number>> = {
  spawn: (count) => idsOf(count).map((name) => node.spawn(Counter, { name })).length,
  async lookup(count) {
    for (const name of idsOf(count)) plainRefs.push((await node.lookup(Counter, `${addresses[0]}/${name}`))!);
    return count;
  },
  plain: (count, durationMs) =>
    asks(
      inTurn(count, (index) => plainRefs[index]!),
      IN_FLIGHT,
      durationMs,
    ),
  sharded(count, durationMs) {
    const ids = idsOf(count);
    return asks(
      inTurn(count, (index) => counters.get(ids[index]!)),
      IN_FLIGHT,
      durationMs,
    );
  },

  heap: settledHeap,
  live: () => liveEntities,
  async fill(count) {
    let next = 0;
    const lane = async () => {
      while (next < count) strictEqual(await entities.get(`cart-${port}-${next++}`).ask.add(), 1);
    };
    await Promise.all(Array.from({ length: IN_FLIGHT }, lane));
    return count;
  },

  declare(count) {
    node.daemons(Daemon, { count });
    return count;
  },
  running: () => daemons.size,
  numbers: () => [...daemons].reduce((sum, id) => sum + Number(id), 0),
  lastStart: () => lastStartAt,
};

console.log('= 0');
for await (const line of lines) {
  const [command, size, durationMs] = line.split(' ');
  const result = await COMMANDS[command!]!(Number(size), Number(durationMs));
  strictEqual(node.deadLetters.total, 0, 'There are dead letters.');
  console.log(`= ${result}`);
}
