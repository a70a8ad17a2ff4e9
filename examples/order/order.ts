import { durable, workflow } from 'actorcluster/persistence';

/** The stock of one article. Steps may run twice, so each change has a key. */
export const Stock = durable({
  name: 'stock',
  state: () => ({ left: 5, reserved: {} as Record<string, number> }),
  on: {
    reserve(ctx, order: string, count: number) {
      if (count > ctx.state.left) return ctx.refuse(`Only ${ctx.state.left} left.`);
      ctx.state.reserved[order] = count;
      return (ctx.state.left -= count);
    },
    release(ctx, order: string) {
      ctx.state.left += ctx.state.reserved[order] ?? 0;
      delete ctx.state.reserved[order];
    },
    left: (ctx) => ctx.state.left,
  },
  keys: { reserve: (order) => order },
});

interface Wish {
  readonly article: string;
  readonly count: number;
  readonly express: boolean;
}

export const Order = workflow({
  name: 'order',
  state: () => ({ wish: { article: '', count: 0, express: false }, receipt: '', carrier: '' }),
  events: {
    placed: (state, wish: Wish) => ({ ...state, wish }),
    paid: (state, receipt: string) => ({ ...state, receipt }),
    sent: (state, carrier: string) => ({ ...state, carrier }),
  },
  start: (ctx, wish: Wish) => ctx.emit.placed(wish),
  steps: {
    reserve: {
      run: ({ system, state: { wish }, place }) =>
        system.shard(Stock).get(wish.article).ask.reserve(place.id, wish.count),
      retry: { times: 3 },
      compensate: ({ system, state, place }) => system.shard(Stock).get(state.wish.article).ask.release(place.id),
    },
    payment: {
      on: { pay: (ctx, receipt: string) => ctx.emit.paid(receipt) },
      deadline: '2d',
    },
    courier: { run: (ctx) => ctx.emit.sent('courier') },
    post: { run: (ctx) => ctx.emit.sent('post') },
  },
  flow: ({ sequence, parallel, choice }) =>
    sequence(
      parallel('reserve', 'payment'),
      choice('speed', ({ wish }) => (wish.express ? 'express' : 'standard'), { express: 'courier', standard: 'post' }),
    ),
});
