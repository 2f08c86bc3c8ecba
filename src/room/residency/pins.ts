import type { Account, Budget } from '../../budget/budget.js';

interface Pin {
  /** How much had been retired when it was taken. */
  readonly retired: number;
  readonly footprint: number;
}

/**
 * Counts what readers of a room's old versions keep alive. A version shares all its nodes with the
 * present at first, and costs more with each write, up to its own size.
 */
export class Pins {
  /** Oldest first. */
  readonly #pins = new Set<Pin>();
  readonly #account: Account;
  #retired = 0;
  #footprints = 0;

  constructor(budget: Budget) {
    this.#account = budget.open();
  }

  get any(): boolean {
    return this.#pins.size > 0;
  }

  /** Pins the present version. Call the result to let it go. */
  add(footprint: number): () => void {
    const pin = { retired: this.#retired, footprint };
    this.#pins.add(pin);
    this.#footprints += footprint;
    return () => {
      if (this.#pins.delete(pin)) this.#footprints -= footprint;
      this.#count();
    };
  }

  /** The present has let go of these bytes. */
  retire(bytes: number): void {
    this.#retired += bytes;
    this.#count();
  }

  #count(): void {
    const [oldest] = this.#pins;
    this.#account.set(oldest ? Math.min(this.#retired - oldest.retired, this.#footprints) : 0);
  }
}
