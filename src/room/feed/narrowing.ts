import type { Tree } from '../../consistency/tree/tree.js';
import type { Entry } from '../../model/entry.js';
import { checkName, sortKey } from '../../model/names.js';
import { type Change, subjectOf } from '../store.js';
import { type ChangeEvent, changeEvents } from './events.js';

/** Narrows one feed to some people. */
export class Narrowing {
  readonly #ids: ReadonlySet<string>;
  /** Within a revision that goes on, the latest match waits, since it may turn out to be the last. */
  #held: Change[] = [];

  constructor(ids: readonly string[]) {
    this.#ids = new Set(ids.map((id) => checkName('id', id)));
  }

  present(tree: Tree<Entry>): Iterable<readonly Entry[]> {
    const keys = [...this.#ids].map(sortKey).sort();
    return [keys.flatMap((key) => tree.get(key) ?? [])];
  }

  changes(events: readonly ChangeEvent[]): ChangeEvent[] {
    const changes = this.#held;
    for (const { change } of events) if (this.#ids.has(subjectOf(change).id)) changes.push(change);
    const final = events.at(-1);
    const goesOn = final?.last === false && changes.at(-1)?.revision === final.change.revision;
    this.#held = goesOn ? changes.splice(-1) : [];
    return changeEvents(changes, this.#held[0]);
  }
}
