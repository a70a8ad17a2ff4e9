// A member's way to its journal, which is opened at its first use.
import type { Journal } from './journal.js';

export class Storage {
  readonly #given: Journal | undefined;

  constructor(given: Journal | undefined) {
    this.#given = given;
  }

  /** Throws, with the reason, when this member can have no journal. */
  get journal(): Journal {
    if (!this.#given) throw new Error('This member has no journal.');
    return this.#given;
  }
}
