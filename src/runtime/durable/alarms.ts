// Durable reminders, while their actor runs. `waker.ts` starts the entities that do not.
import { inspect } from 'node:util';
import type { Duration } from '../actors/protocol.js';
import type { Cancel } from '../base/clock.js';
import { longMilliseconds } from '../settings/units.js';
import type { EntityContext } from './context.js';
import { checkStorable } from './identity.js';
import { retryDelayMs } from '../base/retry.js';
import { LimitReached } from './turns.js';

const MOST_REMINDERS = 10_000;

export class Alarms {
  readonly #ctx: EntityContext;
  readonly #retries = new Map<string, { readonly failures: number; readonly at: number }>();
  #armed: { readonly at: number; readonly cancel: Cancel } | undefined;

  constructor(ctx: EntityContext) {
    this.#ctx = ctx;
  }

  set(name: string, when: Duration | Date, data: unknown): void {
    const { path, entity, hooks } = this.#ctx;
    const subject = `${path}: the reminder ${checkStorable(`${path}: a reminder's name`, name)}`;
    if (!hooks.onReminder) throw new TypeError(`${subject} needs onReminder(ctx, name, data) in the definition.`);
    const at = when instanceof Date ? when.getTime() : this.#ctx.date + Math.ceil(longMilliseconds(when, subject));
    if (!Number.isSafeInteger(at)) throw new RangeError(`${subject} is for ${inspect(when)}, which is no time.`);
    const book = entity.books.open('reminder');
    if (book.size >= MOST_REMINDERS && !book.get(name))
      throw new LimitReached('BufferFull', `${path} has ${MOST_REMINDERS} reminders, which is the most.`);
    book.set(name, entity.engine.values.encode(data, subject), Math.max(0, at));
    this.#retries.delete(name);
  }

  arm(): void {
    const at = this.#next()?.at;
    if (at === this.#armed?.at) return;
    this.#armed?.cancel();
    this.#armed = undefined;
    if (at === undefined) return;
    this.#armed = { at, cancel: this.#ctx.byDate(at, () => this.#ring()) };
  }

  #next(): { name: string; at: number } | undefined {
    const saved = this.#ctx.entity.books.reminder?.saved;
    let next: { name: string; at: number } | undefined;
    for (const name of this.#retries.keys()) if (!saved?.has(name)) this.#retries.delete(name);
    for (const [name, { rank }] of saved ?? []) {
      const at = Math.max(rank, this.#retries.get(name)?.at ?? 0);
      if (!next || at < next.at) next = { name, at };
    }
    return next;
  }

  async #ring(): Promise<void> {
    const ctx = this.#ctx;
    const { entity, hooks, turns } = ctx;
    this.#armed = undefined;
    // Recovery, or the end of the transaction, arms it again.
    if (entity.stale || entity.held) return;
    const next = this.#next();
    if (!next || next.at > this.#ctx.date) return this.arm();
    const { name } = next;
    const book = entity.books.open('reminder');
    const failures = (this.#retries.get(name)?.failures ?? 0) + 1;
    const failed = (err: unknown): void => {
      const delayMs = retryDelayMs(failures);
      this.#retries.set(name, { failures, at: this.#ctx.date + delayMs });
      ctx.log.error({ err }, `The reminder ${name} of ${ctx.path} failed, and is tried again in ${delayMs} ms.`);
    };
    this.#retries.delete(name);
    try {
      await turns.run(() => {
        const { text } = book.get(name)!;
        // In the same write as what the hook does, so that it takes effect once.
        book.delete(name);
        if (!hooks.onReminder) throw new TypeError(`${entity.model.name} has a stored reminder, and no onReminder.`);
        return hooks.onReminder(ctx, name, entity.engine.values.decode(text));
      }, failed);
    } catch (error) {
      failed(error);
    }
  }
}
