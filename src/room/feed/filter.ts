import { bytesOfNames } from '../../budget/weights.js';
import type { Tree } from '../../consistency/tree/tree.js';
import { subjectOf } from '../../model/change.js';
import { sameData } from '../../model/data.js';
import { Entry } from '../../model/entry.js';
import type { Limits } from '../../model/limits.js';
import { checkName, sortKey } from '../../model/names.js';
import { type Criteria, parseCriteria } from '../../query/criteria.js';
import { inRoom, type Roots } from '../../query/roots.js';
import { type ChangeEvent, withLastMarked } from './events.js';

export interface FilterOptions {
  /** Only these people. */
  readonly id?: readonly string[] | undefined;
  /** Only those who meet these conditions. Crossing into them is an enter, and crossing out a leave. */
  readonly where?: readonly string[] | undefined;
  /** Only these paths, and `id`. An update that leaves them equal is not sent. */
  readonly select?: string | undefined;
  /** An update also has the occupant before it. */
  readonly previous?: boolean | undefined;
}

/**
 * Makes a room's list and changes into those of a part of it. Say it keeps the red team. When Dana goes
 * from blue to red she enters, and when she goes back she leaves, as she last was in red. Each change
 * has the occupant before and after, so nothing is kept for a consumer, and a feed can resume anywhere.
 */
export class Filter {
  /** Equal for filters that show the same. */
  readonly key: string;
  /** Whether it reads occupants' lines, which is what makes a filter cost something. */
  readonly isCostly: boolean;
  /** The memory that it keeps. */
  readonly bytes: number;
  readonly #ids: ReadonlySet<string> | undefined;
  readonly #criteria: Criteria;
  readonly #previous: boolean;
  readonly #isAcross: boolean;
  /** Consumers that keep up all ask within one turn of the event loop, and nothing is kept past it. */
  #shown: Map<readonly ChangeEvent[], readonly ChangeEvent[]> | undefined;

  /** Undefined for the plain feed. */
  static parse(
    { id, where, select, previous = false }: FilterOptions,
    limits: Limits,
    roots?: Roots,
  ): Filter | undefined {
    // A copy of a room is kept by id, so `select` cannot leave that out.
    const criteria = parseCriteria({ where, select }, limits, roots).keeping('id');
    const ids = id?.map((each) => checkName('id', each));
    const filter = new Filter(ids, criteria, previous);
    return ids || previous || filter.isCostly ? filter : undefined;
  }

  private constructor(ids: readonly string[] | undefined, criteria: Criteria, previous: boolean) {
    this.key = JSON.stringify([ids?.toSorted(), criteria.key, previous]);
    this.isCostly = criteria.filters || criteria.selection !== undefined;
    this.bytes = criteria.bytes + bytesOfNames(ids);
    this.#ids = ids && new Set(ids);
    this.#criteria = criteria;
    this.#previous = previous;
    this.#isAcross = 'room' in criteria.roots;
  }

  /** Whether `id=` lets this person through. */
  concerns(id: string): boolean {
    return this.#ids?.has(id) ?? true;
  }

  /** Whether `where` lets this occupant through, in one room's feed. */
  matches(entry: Entry): boolean {
    return this.#criteria.matches(entry);
  }

  /** A chunk may be empty, so that a long search for a few still shares the event loop. */
  *present(tree: Tree<Entry>, room: string): Generator<readonly Entry[]> {
    const keys = this.#ids && [...this.#ids].map(sortKey).sort();
    for (const chunk of keys ? [keys.flatMap((key) => tree.get(key) ?? [])] : tree.chunks()) {
      yield chunk.flatMap((entry) => this.#shape(entry, room) ?? []);
    }
  }

  /** Each revision's `last` is the last that is shown here, even if the revision goes on past `events`. */
  changes(events: readonly ChangeEvent[]): readonly ChangeEvent[] {
    if (!this.#shown) {
      this.#shown = new Map();
      setImmediate(() => (this.#shown = undefined));
    }
    let shown = this.#shown.get(events);
    if (!shown) {
      shown = withLastMarked(events.flatMap((event) => this.#show(event) ?? []));
      this.#shown.set(events, shown);
    }
    return shown;
  }

  #show(event: ChangeEvent): ChangeEvent | undefined {
    const { room, change } = event;
    if (!this.concerns(subjectOf(change).id)) return undefined;
    // Nothing is left to tell whether an erased person ever matched.
    if (change.erasedAt) return event;
    const before = change.before && this.#shape(change.before, room);
    const after = change.after && this.#shape(change.after, room);
    if (!before && !after) return undefined;
    if (before && after && this.#criteria.selection && sameData(before.line, after.line)) return undefined;
    const filtered = change.after !== undefined && after === undefined;
    return { ...event, change: { ...change, before, after }, filtered, previous: this.#previous };
  }

  /** In a feed across rooms, `room` is a path of `where` too. */
  #shape(entry: Entry, room: string): Entry | undefined {
    const { matches, selection } = this.#criteria;
    if (!matches(this.#isAcross ? inRoom(room, entry) : entry)) return undefined;
    return selection ? new Entry(entry.id, selection.text(entry)) : entry;
  }
}
