import type { Counter, Start, Totals } from '../contestant.js';
import { dial, serve } from './bare-socket.js';

type Reply = ((value: number) => void) | undefined;

/** A queue drained in a microtask: no deadline, bound, supervision or fairness. */
class Mailbox implements Counter {
  #queue: (number | Reply)[] | undefined;
  #length = 0;
  #count = 0;
  #sum = 0;

  tell(amount: number, reply?: Reply) {
    if (this.#length === 0) void Promise.resolve(this).then(Mailbox.#drain);
    const queue = (this.#queue ??= []);
    queue[this.#length++] = amount;
    queue[this.#length++] = reply;
  }

  ask(amount: number) {
    return new Promise<number>((reply) => this.tell(amount, reply));
  }

  async totals(): Promise<Totals> {
    // A drain that is due was queued before this.
    await Promise.resolve();
    return [this.#count, this.#sum];
  }

  static #drain(this: void, mailbox: Mailbox) {
    const queue = mailbox.#queue!;
    for (let index = 0; index < mailbox.#length; index += 2) {
      const amount = queue[index] as number;
      mailbox.#count++;
      mailbox.#sum += amount;
      (queue[index + 1] as Reply)?.(amount + 1);
    }
    mailbox.#length = 0;
  }
}

export const start: Start = async (role, port, serverPort) => {
  if (role === 'server') await serve(port);
  return { local: () => new Mailbox(), spawn: () => new Mailbox(), remote: () => dial(serverPort) };
};
