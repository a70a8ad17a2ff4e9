import { strictEqual } from 'node:assert';
import { setTimeout as sleep } from 'node:timers/promises';
import { actor, join } from 'actorcluster';
import { order, REMOTE_NAMES, type Order, type Start } from '../contestant.js';

export const Counter = actor({
  name: 'counter',
  state: () => ({ count: 0, sum: 0 }),
  on: {
    add(ctx, amount: number) {
      ctx.state.count++;
      ctx.state.sum += amount;
      return amount + 1;
    },
    order(ctx, { amount }: Order) {
      ctx.state.count++;
      ctx.state.sum += amount;
      return amount + 1;
    },
    totals(ctx) {
      return [ctx.state.count, ctx.state.sum] as const;
    },
  },
});

export const start: Start = async (role, port, serverPort) => {
  const server = `127.0.0.1:${role === 'client' ? serverPort : port}`;
  const node = await join(
    role === 'local' ? { logLevel: 'warn' } : { logLevel: 'warn', seeds: [server], remote: { port } },
  );
  if (role === 'server') for (const name of REMOTE_NAMES) node.spawn(Counter, { name });
  return {
    local() {
      const ref = node.spawn(Counter);
      return {
        tell: (amount) => ref.tell.add(amount),
        ask: (amount) => ref.ask.add(amount),
        totals: () => ref.ask.totals(),
      };
    },
    async remote(name) {
      for (;;) {
        const ref = await node.lookup(Counter, `${server}/${name}`);
        if (ref) {
          return {
            tell: (amount) => ref.tell.order(order(amount)),
            ask: (amount) => ref.ask.order(order(amount)),
            totals: () => ref.ask.totals(),
          };
        }
        await sleep(50);
      }
    },
    spawn: () => node.spawn(Counter),
    check: () => strictEqual(node.deadLetters.total, 0, 'There are dead letters.'),
  };
};
