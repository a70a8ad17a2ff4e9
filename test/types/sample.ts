// Compiled, never run. A line under an expected error fails the test if it compiles.
import { actor, join, pubsub, serviceKey, topic, transact, type Context, type Ref, type RefOf } from 'actorcluster';
import { connect, expose } from 'actorcluster/client';
import 'actorcluster/http';
import { eventSourced, workflow } from 'actorcluster/persistence';
import { ask, flow, from, merge, sink, toActor, zip } from 'actorcluster/streams';
import { crdt, dataKey, replicated } from 'actorcluster/replicated';
import { probe } from 'actorcluster/testkit';
import type { FastifyReply, FastifyRequest } from 'fastify';
import * as z from 'zod';

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
const is =
  <Expected>() =>
  <Actual>(value: Actual, ..._proof: Same<Actual, Expected> extends true ? [] : [never]) =>
    value;

export const Cart = actor({
  name: 'cart',
  state: () => ({ items: [] as string[], nested: { tags: new Map<string, number[]>() } }),
  on: {
    add(ctx, item: string) {
      return ctx.state.items.push(item);
    },
    async move(_ctx, from: string, count?: number) {
      return { from, count, at: new Date() };
    },
    list: (ctx) => ctx.state.items,
    nested: (ctx) => ctx.state.nested,
    checked: (ctx, count: number) => (count < 0 ? ctx.refuse('negative') : count),
    later: (ctx) => ctx.defer<boolean>(),
    again(ctx) {
      ctx.self(Cart).tell.add('tea');
      // @ts-expect-error
      ctx.self(Cart).tell.add(1);
      // @ts-expect-error
      ctx.become('anything');
    },
  },
  schemas: { add: z.string(), move: [z.string(), z.number().optional()] },
  onStart: (ctx) => is<string[]>()(ctx.state.items),
});

export const Front = actor({
  name: 'front',
  state: async (args: { cart: RefOf<typeof Cart> }) => args,
  on: { add: (ctx, item: string) => ctx.forward(ctx.state.cart).add(item) },
});

export const Door = actor({
  name: 'door',
  state: () => ({ opened: 0 }),
  initial: 'locked',
  on: {
    open: (ctx) => ++ctx.state.opened,
    unlock(ctx, _code: string) {
      ctx.become('ajar');
      // @ts-expect-error
      ctx.become('smashed');
    },
  },
  behaviors: {
    locked: {
      on: { open: (ctx) => ctx.stash(), unlock: (ctx, code) => ctx.become(is<string>()(code) ? undefined : 'ajar') },
    },
    ajar: { on: { open: () => 0 }, timeout: '1s', onTimeout: (ctx) => ctx.become('locked') },
  },
});

// @ts-expect-error
actor({ name: 'wrong', on: { open: () => 1 }, behaviors: { ajar: { on: { open: () => 'wide' } } } });

const count = (ctx: Context<{ opened: number }>) => ctx.state.opened;
actor({ name: 'shared', state: () => ({ opened: 0 }), on: { count, twice: (ctx) => 2 * count(ctx) } });
// @ts-expect-error
actor({ name: 'wrong', on: { add: (_ctx, item: string) => item }, schemas: { add: z.number() } });

const node = await join({ register: [Cart, Front, Door] });
const cart = node.spawn(Cart);
const front = node.spawn(Front, { args: { cart } });
is<number>()(await cart.ask.add('tea'));
is<number>()(await cart.with({ timeout: '1s', signal: AbortSignal.abort() }).ask.checked(1));
is<boolean>()(await cart.ask.later());
is<Date>()((await cart.ask.move('a')).at);
is<number>()(await front.ask.add('tea'));
is<number>()(await node.spawn(Door).ask.open());
is<readonly string[]>()(await cart.ask.list());
is<void>()(cart.tell.add('tea'));
is<RefOf<typeof Cart> | undefined>()(await node.lookup(Cart, '/cart'));
is<readonly RefOf<typeof Cart>[]>()(node.receptionist.find(serviceKey(Cart)));
export const adder: Ref<{ add(item: string): number }> = front;
export const itemTaker: Ref<{ add(item: string): void }> = cart;
export const anyone: Ref = cart;
node
  .pool(Cart, { size: 2, routing: { hash: (message) => (message.type === 'add' ? message.args[0] : 0) } })
  .tell.add('tea');
is<string>()((await probe<{ done(what: string): void }>(node).expect('done')).args[0]);

// @ts-expect-error
cart.tell.remove('tea');
// @ts-expect-error
cart.tell.add(1);
// @ts-expect-error
cart.tell.add();
// @ts-expect-error
cart.tell.list('all');
// @ts-expect-error
(await cart.ask.nested()).tags.get('a')!.push(1);
// @ts-expect-error
node.spawn(Front);
// @ts-expect-error
node.spawn(Front, { args: { cart: front } });
// @ts-expect-error
node.spawn(Cart, { args: 1 });
// @ts-expect-error
node.pool(Front, { size: 2 });
// @ts-expect-error
export const lister: Ref<{ list(): string[] }> = front;
// @ts-expect-error
export const counter: Ref<{ add(item: number): void }> = cart;
// @ts-expect-error
node.receptionist.register(serviceKey(Cart), front);

const Shelf = actor({
  name: 'shelf',
  state: (size: number, { id }) => ({ id, size }),
  on: { size: (ctx) => ctx.state.size },
});
const sizes: number[] = await node.daemons(Shelf, { count: 2, args: 3 }).all.ask.size();
node.singleton(Shelf, { args: sizes[0]!, stopWith: (ref) => ref.tell.size() });
node.workers(Shelf, { proxyOnly: true });
// @ts-expect-error A member that may run it must give its arguments.
node.shard(Shelf, { shards: 8 });
// @ts-expect-error An id is a string.
node.shard(Shelf, { args: 1 }).get(7);
// @ts-expect-error It has no such message.
node.shard(Shelf, { args: 1 }).get('a').tell.grow();

const Till = eventSourced({
  name: 'till',
  state: () => ({ sums: [0] }),
  events: { rang: (state, sum: number) => ({ sums: [...state.sums, sum] }) },
  on: {
    ring(ctx, sum: number, _key: string) {
      // @ts-expect-error Only events change the state.
      ctx.state.sums.push(sum);
      // @ts-expect-error Its data is a number.
      ctx.emit.rang('1');
      // @ts-expect-error It has no such event.
      ctx.emit.opened();
      // @ts-expect-error A delivery is typed as an ask is.
      ctx.deliver(cart).add(1);
      return ctx.state.sums.length;
    },
  },
  keys: { ring: (_sum, key) => key },
});
export const rung: number = await node.shard(Till).get('a').ask.ring(1, 'key');

const Visit = workflow({
  name: 'visit',
  state: () => ({ guest: '' }),
  events: { came: (_state, guest: string) => ({ guest }) },
  start: (ctx, guest: string) => ctx.emit.came(guest),
  steps: { greet: { run: (ctx) => ctx.state.guest.length }, wait: { on: { leave: (_ctx, _tip: number) => {} } } },
  flow: ({ sequence, choice }) =>
    sequence(
      // @ts-expect-error It has no such step.
      'wave',
      // @ts-expect-error A branch is missing.
      choice('who', ({ guest }) => (guest ? 'known' : 'new'), { known: 'greet' }),
    ),
});
const visit = node.shard(Visit).get('a');
export const guest: string = (await visit.ask.start('Ada')).state.guest;
visit.tell.leave(1);
// @ts-expect-error A tip is a number.
visit.tell.leave('none');

const Jar = actor({
  name: 'jar',
  state: () => ({ cash: 0 }),
  on: { put: (ctx, amount: number) => (ctx.state.cash += amount) },
  transactions: { always: ['put'], before: (ctx, { args }) => is<number>()(ctx.state.cash + args[0]) },
});
const jar = node.spawn(Jar);
is<number>()(await transact(node, (tx) => tx.ask(jar).put(1)));
// @ts-expect-error An amount is a number.
await transact(node, (tx) => tx.ask(jar).put('1'));
// @ts-expect-error There is no such message.
actor({ name: 'jar', on: { put: (ctx) => ctx.path }, transactions: { always: ['take'] } });

const lengths = flow<string>().map((word) => word.length);
export const pairs: [number, string][] = await zip([from(['a']).via(lengths), new Set(['b'])]).run(sink.toArray());
export const both: [number, (string | number)[]] = await merge([['a'], [1]]).run(
  sink.broadcast([sink.count(), sink.toArray<string | number>()]),
);
export const added: number = await from(['tea']).via(ask(cart, 'add')).run(sink.last());
// @ts-expect-error The flow takes text.
from([1]).via(lengths);
// @ts-expect-error So does the sink.
await from([1]).run(lengths.to(sink.count()));
// @ts-expect-error And the actor.
await from([1]).run(toActor(cart, 'add'));
// @ts-expect-error Numbers have no lines.
from([1]).lines();
// @ts-expect-error There are two branches.
from([1]).broadcast(2, ([a, b, c]) => zip([a, b, c]));
const data = replicated(node);
const Scores = dataKey('scores', crdt.map(crdt.counter()));
const Motto = dataKey('motto', crdt.register<{ words: string[] }>());
is<ReadonlyMap<string, number>>()(await data.read(Scores, { consistency: 'majority' }));
is<{ readonly words: readonly string[] } | undefined>()(data.get(Motto));
await data.update(Scores, (scores) => scores.at('ada').increment());
// @ts-expect-error A counter is no register.
await data.update(Scores, (scores) => scores.at('ada').set(1));
// @ts-expect-error The register holds words.
await data.update(Motto, (motto) => motto.set('hello'));
// @ts-expect-error There is no such consistency.
await data.read(Scores, { consistency: 'quorum' });

const Prices = topic<number>('prices');
const board = node.spawn(
  actor({ name: 'board', on: { price: (_ctx, n: number) => n, title: (_ctx, t: string) => t } }),
);
pubsub(node).subscribe(Prices, (price) => is<number>()(price));
pubsub(node).subscribe(Prices, board, 'price', { group: 'boards' });
// @ts-expect-error That message takes a string.
pubsub(node).subscribe(Prices, board, 'title');
// @ts-expect-error A price is a number.
pubsub(node).publish(Prices, '1');

export async function clients() {
  const node = await join();
  expose(node, node.shard(Cart), { only: ['add'] });
  // @ts-expect-error A cart has no such message.
  expose(node, node.spawn(Cart), { only: ['steal'] });
  const client = await connect({ contacts: ['shop'] });
  is<number>()(await client.entities(Cart).get('ada').ask.add('tea'));
  is<number>()(await client.actor<typeof Cart>('cart').with({ timeout: '1s' }).ask.add('tea'));
  // @ts-expect-error An item is a string.
  client.actor(Cart).tell.add(1);
}

export async function routes(request: FastifyRequest, reply: FastifyReply) {
  const rows = request.elements({ schema: z.object({ count: z.coerce.number() }) });
  for await (const row of rows) is<number>()(row.count);
  for await (const row of request.elements()) is<unknown>()(row);
  void reply.stream(rows, { render: (row) => is<number>()(row.count) });
  // @ts-expect-error A number is no stream.
  void reply.stream(1);
}
