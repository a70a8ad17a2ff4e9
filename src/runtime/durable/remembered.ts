// Remembered entities: each is noted in the journal from its start until it stops itself.
import type { Blueprint } from '../actors/blueprint.js';
import { dateOf } from '../base/clock.js';
import type { Placed } from '../placed/placed.js';
import { checkKey } from './identity.js';
import { inRecoverySlot } from './recovery.js';
import { Waker } from './waker.js';

/** For entities that a failure has stopped. */
const SEARCH_INTERVAL_MS = 60_000;

export class Remembered {
  readonly waker: Waker;
  readonly #placed: Placed;
  readonly #type: string;

  constructor(placed: Placed, kind: string, shards: number) {
    this.#placed = placed;
    this.#type = `$remembered/${kind}`;
    this.waker = new Waker(placed, { kind, shards, type: this.#type, intervalMs: SEARCH_INTERVAL_MS });
  }

  /** The same actor, noted before its first message. */
  wrap(blueprint: Blueprint): Blueprint {
    return {
      ...blueprint,
      awaits: true,
      beforeStart: ({ id }) => this.#note(id, 0),
    };
  }

  async forget(id: string): Promise<void> {
    try {
      await this.#note(id, undefined);
    } catch (err) {
      this.#placed.engine.log.error({ err }, `The entity ${id} has stopped, but is still remembered.`);
    }
    this.waker.spare(id);
  }

  #note(id: string, wakeAt: number | undefined): Promise<void> {
    const { engine } = this.#placed;
    const { journal } = engine.storage;
    const key = checkKey({ type: this.#type, id });
    return inRecoverySlot(engine, async () => {
      const { epoch, sequence: after, wakeAt: was } = await journal.claim(key);
      if (was !== wakeAt)
        await journal.append([{ ...key, epoch, after, events: [], at: dateOf(engine.clock), wakeAt }]);
    });
  }
}
