import { Draft } from '../../consistency/tree/draft.js';
import { Tree } from '../../consistency/tree/tree.js';
import { sortKey } from '../../model/names.js';
import { absentFrom, type PersonEvent, replacesStored, tagOf } from '../../model/person-event.js';
import { firstWhere } from '../../model/search.js';
import type { EventQuery, KeptEvents, Retention } from '../../room/store.js';

const CHUNK = 1000;
/** An event, its key and its places in the two orders, apart from its text. */
const EVENT_BYTES = 300;

interface Row {
  /** Sorts by time, id and tag. */
  readonly key: string;
  readonly version: number;
  event: PersonEvent;
}

const timeKey = (time: number) => String(1e15 + Math.max(time, -1) + 1);
const keyOf = (event: PersonEvent) => `${timeKey(event.time)}${sortKey(event.id)}\0${2 ** 34 + tagOf(event)}`;
const bytesOf = ({ event }: Row) => EVENT_BYTES + 2 * event.id.length + (event.dataText?.length ?? 0);

/** One timed room's events, in order of time and by person. */
export class MemoryEvents {
  kept: KeptEvents;
  bytes = 0;
  readonly #byTime = new Draft(Tree.empty<Row>());
  readonly #byPerson = new Map<string, Row[]>();

  constructor(kept: KeptEvents) {
    this.kept = kept;
  }

  add(event: PersonEvent, version: number): void {
    const row = { key: keyOf(event), version, event };
    const stored = this.#byTime.get(row.key);
    if (stored) {
      if (replacesStored(event)) stored.event = event;
      return;
    }
    const rows = this.#byPerson.get(event.id) ?? [];
    rows.splice(
      firstWhere(0, rows.length, (index) => (rows[index] as Row).key > row.key),
      0,
      row,
    );
    this.#byPerson.set(event.id, rows);
    this.#byTime.set(row);
    this.bytes += bytesOf(row);
  }

  erase(id: string): void {
    this.#drop(id, Number.POSITIVE_INFINITY);
  }

  *between(after: number, upTo: number, { version, ids }: EventQuery): Generator<PersonEvent[]> {
    const isShown = (row: Row) => row.version <= version && row.event.time > after && row.event.time <= upTo;
    if (ids) {
      const rows = [...new Set(ids)].flatMap((id) => this.#byPerson.get(id)?.filter(isShown) ?? []);
      rows.sort((a, b) => (a.key < b.key ? -1 : 1));
      while (rows.length > 0) yield rows.splice(0, CHUNK).map(({ event }) => event);
      return;
    }
    for (let key = timeKey(Math.floor(after) + 1); ; ) {
      const rows = this.#byTime.publish().chunkAfter(key);
      if (!rows || (rows[0] as Row).event.time > upTo) return;
      key = (rows.at(-1) as Row).key;
      yield rows.filter(isShown).map(({ event }) => event);
    }
  }

  *lastAt(time: number, { version, ids }: EventQuery): Generator<PersonEvent[]> {
    let chunk: PersonEvent[] = [];
    for (const id of ids ? new Set(ids) : [...this.#byPerson.keys()]) {
      const rows = this.#byPerson.get(id) ?? [];
      let last: number | undefined;
      for (let index = countUpTo(rows, time) - 1; index >= 0; index--) {
        const row = rows[index] as Row;
        if (last !== undefined && row.event.time < last) break;
        if (row.version > version) continue;
        last = row.event.time;
        chunk.push(row.event);
      }
      if (chunk.length < CHUNK) continue;
      yield chunk;
      chunk = [];
    }
    yield chunk;
  }

  /** Each person keeps their last event before the cut, unless it says that they have long been absent. */
  trim({ seconds, changes }: Retention, share: number, now: number): void {
    const ageCut = now - seconds * 1000;
    let [cut, count, bytes] = [ageCut, this.#byTime.count, this.bytes];
    for (const rows of this.#byTime.publish().chunks()) {
      for (const row of rows) {
        if (count > changes || bytes > share) cut = Math.max(cut, row.event.time);
        [count, bytes] = [count - 1, bytes - bytesOf(row)];
      }
      if (count <= changes && bytes <= share) break;
    }
    const before = this.bytes;
    for (const [id, rows] of this.#byPerson) {
      const last = rows[countUpTo(rows, cut) - 1]?.event;
      if (last) this.#drop(id, (absentFrom(last) ?? now) <= ageCut ? last.time : last.time - 1);
    }
    if (this.bytes < before)
      this.kept = { at: Math.max(this.kept.at, cut), lost: cut > ageCut ? 'size' : 'age' };
  }

  #drop(id: string, upTo: number): void {
    const rows = this.#byPerson.get(id) ?? [];
    for (const row of rows.splice(0, countUpTo(rows, upTo))) {
      this.#byTime.delete(row.key);
      this.bytes -= bytesOf(row);
    }
    if (rows.length === 0) this.#byPerson.delete(id);
  }
}

function countUpTo(rows: readonly Row[], time: number): number {
  return firstWhere(0, rows.length, (index) => (rows[index] as Row).event.time > time);
}
