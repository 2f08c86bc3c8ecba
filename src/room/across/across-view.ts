import type { Budget } from '../../budget/budget.js';
import type { Permits } from '../../budget/permits.js';
import { Resources } from '../../budget/resources.js';
import { WeakCursor } from '../../consistency/weak-cursor.js';
import type { Entry } from '../../model/entry.js';
import type { Limits } from '../../model/limits.js';
import { sortKey } from '../../model/names.js';
import { parseCollect } from '../../query/collect.js';
import { type Criteria, type CriteriaQuery, parseCriteria } from '../../query/criteria.js';
import { inRoom, type Line, ROOTS_ACROSS } from '../../query/roots.js';
import type { AsyncStream } from '../../stream/index.js';
import { streamWithin } from '../read/collect-room.js';
import type { Versions } from '../read/versions.js';
import type { ResidentRoom } from '../residency/resident-room.js';
import type { Store } from '../store.js';
import { roomsIn } from './directory.js';
import { groupsOf, holdListed } from './room-groups.js';
import { Selection, type SelectionOptions, type Visibility } from './selection.js';

/** Small rooms share a chunk, up to about a page. */
const CHUNK_LENGTH = 32 * 1024;

interface Parts {
  readonly store: Store;
  readonly limits: Limits;
  readonly budget: Budget;
  readonly permits: Permits;
  readonly versions: Versions;
}

export interface AcrossReadOptions extends SelectionOptions, Omit<CriteriaQuery, 'after'> {}

/**
 * One weak read of several rooms: the store's list of names, and a weak cursor in each room in turn. Names
 * only rise, as ids do within a room, so the guarantees of one room's stream hold for each room and id.
 */
export class AcrossView implements Disposable {
  readonly #parts: Parts;
  readonly #rooms: Selection;
  readonly #criteria: Criteria;
  readonly #resources = new Resources();

  /** Refuses a bad query. Nothing is loaded before a stream asks for it. */
  constructor(parts: Parts, options: AcrossReadOptions, visibility: Visibility) {
    this.#parts = parts;
    this.#rooms = Selection.parse(options, parts.limits, visibility);
    this.#criteria = parseCriteria(options, parts.limits, ROOTS_ACROSS);
    this.#resources.use(parts.permits.take('maxRoomScans'));
  }

  /** The occupants that meet the criteria, each with its `room`, which `select` cannot leave out. */
  lines(): AsyncStream<Line> {
    const { selection, sorts } = this.#criteria.keeping('room');
    const lines = this.#criteria.apply(this.#source(), this.#account(sorts));
    return selection ? lines.map((element) => ({ line: selection.text(element) })) : lines;
  }

  /** Readies a collector, or refuses it. The function runs it, and gives the result as pieces of JSON. */
  collector(expression: string): () => Promise<Iterable<string>> {
    const collect = parseCollect(expression, this.#criteria, this.#parts.limits);
    const account = this.#account(true);
    return () => collect(this.#criteria.apply(this.#source(), account), account);
  }

  /** Also closes the streams that it gave, which stops their work. */
  close(): void {
    this.#resources[Symbol.dispose]();
  }

  [Symbol.dispose](): void {
    this.close();
  }

  #account(sorts: boolean) {
    const { permits, budget } = this.#parts;
    if (sorts) this.#resources.use(permits.take('maxSorts'));
    return this.#resources.use(budget.open('reading'));
  }

  #source(): AsyncStream<Line> {
    const chunks = this.#chunks();
    return streamWithin(this.#resources, {
      next: async () => (await chunks.next()).value ?? undefined,
      close: () => chunks.return(),
    });
  }

  /** A chunk may be empty, so that a long search for a few still shares the event loop, and can be stopped. */
  async *#chunks(): AsyncGenerator<Line[], void> {
    const parts = this.#parts;
    const keys = this.#rooms.ids?.map(sortKey);
    for await (const page of roomsIn(parts.store, this.#rooms, { occupied: true })) {
      for (const group of groupsOf(page, parts.limits)) {
        using held = new Resources();
        let [lines, length]: [Line[], number] = [[], 0];
        for (const room of await holdListed(parts.versions, group, held)) {
          for (const entries of keys ? lookedUp(room, keys) : walked(room)) {
            for (const entry of entries) {
              lines.push(inRoom(room.name, entry));
              length += room.name.length + entry.line.length;
            }
            if (length < CHUNK_LENGTH) continue;
            yield lines;
            [lines, length] = [[], 0];
          }
        }
        yield lines;
      }
    }
  }
}

function* walked(room: ResidentRoom): Generator<readonly Entry[]> {
  const cursor = new WeakCursor(() => room.state);
  for (let entries = cursor.next(); entries; entries = cursor.next()) yield entries;
}

/** A chunk for each, since one occupant may be as long as a chunk. */
function lookedUp({ state }: ResidentRoom, keys: readonly string[]): Entry[][] {
  const found: Entry[][] = [];
  for (const key of keys) {
    const entry = state.tree.get(key);
    if (entry) found.push([entry]);
  }
  return found;
}
