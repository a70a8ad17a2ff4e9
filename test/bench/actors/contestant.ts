/** What crosses the network: 100 bytes as JSON, give or take the amount's second digit. */
export const order = (amount: number) => ({
  amount,
  customer: 'customer-20417',
  item: 'green-tea-500g',
  express: true,
  note: 'front door',
});
export type Order = ReturnType<typeof order>;

export type Totals = readonly [count: number, sum: number];

/** An actor that counts messages and sums their amounts. */
export interface Counter {
  tell(amount: number): void;
  /** Counted like a tell, and answered with `amount + 1`. */
  ask(amount: number): Promise<number>;
  totals(): Promise<Totals>;
}

/** Two, so that tells and asks can run at once and still be checked apart. */
export const REMOTE_NAMES = ['tells', 'asks'] as const;
export type RemoteName = (typeof REMOTE_NAMES)[number];

/** The deadline of an ask, for peers that have none by default. */
export const TIMEOUT_MS = 5000;

export type Role = 'local' | 'server' | 'client';

/** One started process of a contestant. A server hosts a counter for each of `REMOTE_NAMES`. */
export interface Runtime {
  local(): Counter | Promise<Counter>;
  /** Sends an `Order` for each amount. */
  remote?(name: RemoteName): Promise<Counter>;
  /** Starts an actor, and returns only what a user would hold on to. */
  spawn?(): unknown;
  /** Throws if the runtime knows of a lost message. */
  check?(): void;
}

export type Start = (role: Role, port: number, serverPort: number) => Runtime | Promise<Runtime>;
