import type { ChangeEvent } from './events.js';
import type { Filter } from './filter.js';

/**
 * One feed's way through a filter. A large revision comes in several segments, and the latest change
 * shown from one of them waits here, since only the rest can tell whether it is the revision's last.
 */
export class Narrowing {
  #held: ChangeEvent | undefined;

  constructor(
    readonly filter: Filter,
    /** In a feed across rooms. */
    readonly room?: string,
  ) {}

  /** The feed starts again from a list, and the rest of that revision will not come. */
  restart(): void {
    this.#held = undefined;
  }

  /** Unless a revision is split, this is the array that all of the filter's feeds are given. */
  changes(events: readonly ChangeEvent[]): readonly ChangeEvent[] {
    const final = events.at(-1);
    if (!final) return events;
    let shown = this.filter.changes(events, this.room);
    const held = this.#held;
    if (held) shown = [{ ...held, last: shown[0]?.change.revision !== held.change.revision }, ...shown];
    const goesOn = !final.last && shown.at(-1)?.change.revision === final.change.revision;
    this.#held = goesOn ? shown.at(-1) : undefined;
    return goesOn ? shown.slice(0, -1) : shown;
  }
}
