// Stops the entities of one kind that are idle or too many. They are kept in order of use, so one timer serves all.
import type { Cancel, Clock } from '../base/clock.js';
import type { Instance } from './cells.js';

const SWEEPS_PER_TIMEOUT = 8;
const LONGEST_SWEEP_MS = 1000;
/** How many busy entities one new entity may look past for an idle one. */
const MOST_SPARED = 16;

export class Passivation {
  readonly #clock: Clock;
  readonly #sweepMs: number;
  readonly #sweepsToIdle: number;
  readonly #limit: number;
  #oldest: Instance | undefined;
  #newest: Instance | undefined;
  #count = 0;
  #sweep = 0;
  #cancelSweep: Cancel | undefined;

  constructor(clock: Clock, idleMs: number, limit: number) {
    this.#clock = clock;
    this.#sweepMs = Math.max(1, Math.min(idleMs / SWEEPS_PER_TIMEOUT, LONGEST_SWEEP_MS));
    this.#sweepsToIdle = Math.ceil(idleMs / this.#sweepMs);
    this.#limit = limit;
  }

  add(instance: Instance): void {
    for (let spared = 0; this.#count >= this.#limit && spared < Math.min(MOST_SPARED, this.#count);)
      if (!this.#evict(this.#oldest!)) spared++;
    this.#append(instance);
    this.#cancelSweep ??= this.#sweepLater();
  }

  touch(instance: Instance): void {
    instance.usedIn = this.#sweep;
    if (instance.newer === undefined) return;
    this.#unlink(instance);
    this.#append(instance);
  }

  remove(instance: Instance): void {
    if (instance.newer !== undefined || instance === this.#newest) this.#unlink(instance);
    if (this.#count > 0) return;
    this.#cancelSweep?.();
    this.#cancelSweep = undefined;
  }

  #evict(instance: Instance): boolean {
    const { idle } = instance;
    if (idle) {
      this.#unlink(instance);
      instance.retire('patiently');
    } else this.touch(instance);
    return idle;
  }

  #sweepLater(): Cancel {
    return this.#clock.after(this.#sweepMs, () => {
      const stale = this.#sweep++ - this.#sweepsToIdle;
      this.#cancelSweep = undefined;
      for (let left = this.#count; left > 0 && this.#oldest; left--) {
        if (this.#oldest.usedIn > stale && this.#count <= this.#limit) break;
        this.#evict(this.#oldest);
      }
      if (this.#count > 0) this.#cancelSweep ??= this.#sweepLater();
    });
  }

  #append(instance: Instance): void {
    instance.usedIn = this.#sweep;
    instance.older = this.#newest;
    if (this.#newest === undefined) this.#oldest = instance;
    else this.#newest.newer = instance;
    this.#newest = instance;
    this.#count++;
  }

  #unlink(instance: Instance): void {
    const { older, newer } = instance;
    if (older === undefined) this.#oldest = newer;
    else older.newer = newer;
    if (newer === undefined) this.#newest = older;
    else newer.older = older;
    instance.older = instance.newer = undefined;
    this.#count--;
  }
}
