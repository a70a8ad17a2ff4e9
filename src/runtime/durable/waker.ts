// Starts the entities of this member's shards that want to run with no message: remembered ones, and those with
// reminders or deliveries that are due.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { outsideTurns } from '../actors/turns.js';
import { dateOf, type Cancel } from '../base/clock.js';
import { messageOf } from '../base/log.js';
import type { Placed } from '../placed/placed.js';
import { shardOf } from '../placed/shard-of.js';
import { inRecoverySlot } from './recovery.js';

const PAGE = 500;

export interface Watchlist {
  readonly kind: string;
  readonly shards: number;
  /** Their type in the journal. */
  readonly type: string;
  /** Between searches of all shards. One that has just arrived is searched at once. */
  readonly intervalMs: number;
}

export class Waker {
  /** Ids that the search under way may have read too early. */
  readonly #spared = new Set<string>();
  readonly #placed: Placed;
  readonly #list: Watchlist;
  readonly #wanted = new Set<number>();
  #cancelTimer: Cancel | undefined;
  #searching = false;
  #failing = false;

  constructor(placed: Placed, list: Watchlist) {
    this.#placed = placed;
    this.#list = list;
    placed.members.agent.stops.add(() => this.#cancelTimer?.());
  }

  arrived(unit: number): void {
    this.#wanted.add(unit);
    outsideTurns(() => void this.#searchWanted());
  }

  spare(id: string): void {
    if (this.#searching) this.#spared.add(id);
  }

  async #searchWanted(): Promise<void> {
    const { engine, members, placement } = this.#placed;
    const { kind, intervalMs } = this.#list;
    if (this.#searching) return;
    this.#searching = true;
    // Shards arrive in batches.
    await Promise.resolve();
    try {
      while (this.#wanted.size > 0 && !members.agent.outcome) {
        const units = [...this.#wanted];
        this.#wanted.clear();
        await this.#search(units);
      }
      this.#failing = false;
    } catch (err) {
      if (!this.#failing && !members.agent.outcome)
        engine.log.warn({ err }, `Cannot look for entities of ${kind} to start: ${messageOf(err)}`);
      this.#failing = true;
      this.#cancelTimer?.();
      this.#cancelTimer = undefined;
    }
    this.#searching = false;
    this.#spared.clear();
    if (members.agent.outcome) return;
    this.#cancelTimer ??= engine.clock.after(this.#failing ? engine.settings.persistence.wakeInterval : intervalMs, () => {
      this.#cancelTimer = undefined;
      for (const [unit] of placement.holdings.runners(kind)) this.arrived(unit);
    });
  }

  async #search(units: readonly number[]): Promise<void> {
    const { engine, placement, members } = this.#placed;
    const { kind, type, shards } = this.#list;
    const until = dateOf(engine.clock);
    for (let afterId: string | undefined; !members.agent.outcome;) {
      const ids = await engine.storage.journal.due({ type, until, shards, units, afterId, limit: PAGE });
      for (const id of ids) if (!this.#spared.has(id)) placement.holdings.runner(kind, shardOf(id, shards))?.wake(id);
      if (ids.length < PAGE) return;
      afterId = ids.at(-1);
      // Behind this page's recoveries, so that entities with messages need not wait for all the rest.
      await nextTurn();
      await inRecoverySlot(engine, nextTurn);
    }
  }
}
