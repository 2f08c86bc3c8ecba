import { definedIn } from '../model/options.js';
import type { Facts, Retention } from './store.js';

export const DEFAULT_RETENTION: Retention = { seconds: 7 * 24 * 3600, changes: 2_000_000, bytes: 2 ** 31 };

/**
 * The bounds on history, which belong to the store. A bound that is given at a start is stored, and a start
 * without it keeps what is there. So a forgotten flag, on any one node, deletes nothing.
 */
export class StoredRetention {
  /** As of the last `refresh`. */
  current: Retention;
  readonly #facts: Facts;
  readonly #defaults: Retention;
  /** The given bounds, until the store has taken them. */
  #unstored: [string, number][];

  constructor(facts: Facts, defaults: Retention, given: Partial<Retention> = {}) {
    this.#facts = facts;
    this.#defaults = defaults;
    this.#unstored = Object.entries(definedIn(given));
    this.current = { ...defaults, ...Object.fromEntries(this.#unstored) };
  }

  /** Reads the bounds, which another node may have set. Nothing may be trimmed unless this has just worked. */
  async refresh(): Promise<Retention> {
    if (this.#unstored.length > 0) {
      // Ignored here: a full disk refuses this write, and lower bounds are how an operator makes room.
      await this.#facts.write('retention', this.#unstored).then(
        () => (this.#unstored = []),
        () => {},
      );
    }
    const { facts } = await this.#facts.read('retention');
    this.current = { ...this.#defaults, ...Object.fromEntries([...facts, ...this.#unstored]) };
    return this.current;
  }
}
