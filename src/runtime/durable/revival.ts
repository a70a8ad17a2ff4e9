// Brings a stale actor back: before its next turn, and by itself when it has work of its own.
import { JournalError } from '../journal/errors.js';
import type { EntityContext } from './context.js';

export const RETRY_MS = 1000;
/** So that a full mailbox gets its errors at once, and does not wait for the database once for each message. */
const FAIL_FAST_MS = 100;

export class Revival {
  /** `onStart` has run. */
  started = false;
  readonly #ctx: EntityContext;
  #failure: { readonly error: JournalError; readonly until: number } | undefined;
  #planned = false;

  constructor(ctx: EntityContext) {
    this.#ctx = ctx;
  }

  /** Runs `action` as a turn, on a state that agrees with the journal. */
  turn(action: () => unknown, unavailable?: (error: JournalError) => unknown): unknown {
    const { turns } = this.#ctx;
    return this.whenFresh(() => turns.run(action), unavailable);
  }

  whenFresh(
    action: () => unknown,
    unavailable = (error: JournalError): unknown => this.#ctx.turns.turnDown(error),
  ): unknown {
    const { entity } = this.#ctx;
    if (!entity.stale || entity.held) return action();
    return this.now().then(action, (error: unknown) => {
      if (!(error instanceof JournalError)) throw error;
      return unavailable(error);
    });
  }

  /** Nobody waits for it, so a journal that is down only means another try. */
  quietly(): unknown {
    return this.whenFresh(
      () => {},
      () => {},
    );
  }

  async now(): Promise<void> {
    const ctx = this.#ctx;
    const { clock, log } = ctx.entity.engine;
    if (this.#failure && clock.now() < this.#failure.until) throw this.#failure.error;
    try {
      await ctx.entity.recover();
    } catch (cause) {
      if (!(cause instanceof JournalError)) throw cause;
      // Whatever became of the claim, the message that waits for it has not been handled.
      const error = new JournalError(cause.code, 'not-written', `${ctx.path} cannot recover. ${cause.message}`, {
        cause,
      });
      if (!this.#failure) log.debug({ err: cause, actor: ctx.path }, error.message);
      this.#failure = { error, until: clock.now() + FAIL_FAST_MS };
      this.soon(RETRY_MS);
      throw error;
    }
    this.#failure = undefined;
    if (!this.started) await this.#start();
    ctx.settled();
  }

  /** Any actor may have a reminder or a delivery in a write whose outcome it does not know. */
  soon(delayMs = 0): void {
    if (this.#planned) return;
    this.#planned = true;
    this.#ctx.later(delayMs, () => {
      this.#planned = false;
      if (this.#failure && this.#ctx.entity.stale) this.soon(RETRY_MS);
      return this.quietly();
    });
  }

  async #start(): Promise<void> {
    const ctx = this.#ctx;
    this.started = true;
    try {
      await ctx.turns.run(
        () => ctx.hooks.onStart?.(ctx),
        (error) => {
          throw error;
        },
      );
    } catch (error) {
      // From its own write, or from an actor that it asked. Running it twice on one context would double its timers
      // and children.
      if (error instanceof JournalError) ctx.cell.restart(error, RETRY_MS);
      throw error;
    }
  }
}
