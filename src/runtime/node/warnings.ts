import type { Log } from '../base/log.js';
import type { Waiting } from '../management/api.js';

/** Faults in a member's set-up that it can run with. Each is logged when it begins, and reported while it lasts. */
export class Warnings {
  readonly #log: Log;
  readonly #messages = new Map<string, string>();

  constructor(log: Log) {
    this.#log = log;
  }

  raise(reason: string, message: string): void {
    if (this.#messages.get(reason) !== message) this.#log.warn({ reason }, message);
    this.#messages.set(reason, message);
  }

  clear(reason: string): void {
    this.#messages.delete(reason);
  }

  list(): Waiting[] {
    return [...this.#messages].map(([reason, message]) => ({ reason, message }));
  }
}
