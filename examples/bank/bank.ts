import type { ClusterNode, Ref } from 'actorcluster';
import { eventSourced, projection } from 'actorcluster/persistence';

interface Entry {
  readonly transfer: string;
  readonly amount: number;
}

type Payee = Ref<{ receive(entry: Entry): void }>;

export const Account = eventSourced({
  name: 'account',
  state: () => ({ open: false, balance: 0 }),
  events: {
    opened: (_state, { amount }: { amount: number }) => ({ open: true, balance: amount }),
    sent: (state, { amount }: Entry) => void (state.balance -= amount),
    received: (state, { amount }: Entry) => void (state.balance += amount),
  },
  snapshots: { every: 100 },
  on: {
    open(ctx, amount: number) {
      if (!ctx.state.open) ctx.emit.opened({ amount });
    },
    async send(ctx, entry: Entry, to: Payee) {
      if (!Number.isSafeInteger(entry.amount) || entry.amount < 1)
        return ctx.refuse('An amount is a whole number above zero.');
      if (entry.amount > ctx.state.balance) return ctx.refuse(`${ctx.place.id} has only ${ctx.state.balance}.`);
      ctx.emit.sent(entry);
      await ctx.transaction.ask(to).receive(entry);
      return ctx.state.balance;
    },
    receive: (ctx, entry: Entry) =>
      ctx.state.open ? ctx.emit.received(entry) : ctx.refuse(`${ctx.place.id} has no account.`),
    balance: (ctx) => ctx.state.balance,
  },
  // Both accounts and the key are written in one commit, so a transfer that is sent again applies once.
  keys: { send: ({ transfer }) => transfer },
  transactions: { always: ['send'] },
});

export const CREATE_TABLE = 'create table if not exists balances (account text primary key, balance integer not null)';

/** Every member calls this. */
export function openBank(node: ClusterNode) {
  const accounts = node.shard(Account, { shards: 30 });
  const balances = projection(node, {
    name: 'balances',
    source: Account,
    count: 2,
    async exactlyOnce({ id, name, data }, database) {
      await database.query(
        'insert into balances values ($1, $2) on conflict (account) do update set balance = balances.balance + $2',
        [id, name === 'sent' ? -data.amount : data.amount],
      );
    },
  });
  return { accounts, balances };
}
