import type { Cancel } from './clock.js';

export class Listeners<T = void> {
  readonly #listeners = new Set<{ call: (value: T) => void }>();

  add(call: (value: T) => void): Cancel {
    const listener = { call };
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  /** Listeners added during the call do not hear this value; those removed during it no longer do. */
  emit(value: T): void {
    for (const listener of Array.from(this.#listeners)) if (this.#listeners.has(listener)) listener.call(value);
  }
}
