import type { Budget } from '../../budget/budget.js';
import { changeBytes } from '../residency/footprint.js';
import type { ChangeEvent } from './events.js';

type Events = readonly ChangeEvent[];

interface Cut {
  readonly heldBefore: ChangeEvent | undefined;
  readonly sent: Events;
  readonly heldAfter: ChangeEvent | undefined;
}

/** Cursors that are shown the same array send the same array, so that a door encodes it once. */
const cuts = new WeakMap<Events, Cut>();
/** How many cursors hold back each change. It outlasts its segment, and is counted once for them all. */
const holders = new WeakMap<ChangeEvent, number>();

/**
 * A large revision comes in several segments, and a filter or an erasure may hide all of those that are
 * still to come. So its latest change waits here, until the rest tells whether it is the revision's last.
 */
export class Holdback {
  readonly #budget: Budget;
  #held: ChangeEvent | undefined;

  constructor(budget: Budget) {
    this.#budget = budget;
  }

  /** The rest of the revision will not come. */
  clear(): void {
    this.#hold(undefined);
  }

  /** What can be sent of `shown`, which is what is left of a stretch of the log that ends with `final`. */
  pass(shown: Events, final: ChangeEvent): Events {
    const held = this.#held;
    if (!held && final.last) return shown;
    let cut = cuts.get(shown);
    if (!cut || cut.heldBefore !== held) {
      const sent = [...shown];
      if (held) sent.unshift({ ...held, last: shown[0]?.change.revision !== held.change.revision });
      const goesOn = !final.last && sent.at(-1)?.change.revision === final.change.revision;
      cut = { heldBefore: held, heldAfter: goesOn ? sent.pop() : undefined, sent };
      cuts.set(shown, cut);
    }
    this.#hold(cut.heldAfter);
    return cut.sent;
  }

  #hold(event: ChangeEvent | undefined): void {
    if (event) this.#count(event, 1);
    if (this.#held) this.#count(this.#held, -1);
    this.#held = event;
  }

  #count(event: ChangeEvent, more: 1 | -1): void {
    const before = holders.get(event) ?? 0;
    holders.set(event, before + more);
    if (before === 0 || before + more === 0) this.#budget.count(more * changeBytes(event.change));
  }
}
