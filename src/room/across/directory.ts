import { sortKey } from '../../model/names.js';
import { Pace } from '../../stream/pace.js';
import type { RoomInfo, Store } from '../store.js';
import type { Reach, Scope } from './scope.js';

/** Rooms in one page of the store's list. */
const PAGE = 1024;
/** Single names that are looked up at a time. */
const LOOKUPS = 32;

interface Listing {
  /** Start after this name. */
  readonly after?: string | undefined;
  /** Leave out the empty rooms. */
  readonly occupied?: boolean | undefined;
  /** How many will probably be enough. */
  readonly wanted?: number | undefined;
}

/** The rooms in use that `reach` covers and may read, by name. It loads none, and a page may be empty. */
export async function* roomsIn(
  store: Store,
  reach: Reach,
  { after = '', occupied, wanted = PAGE }: Listing = {},
): AsyncGenerator<RoomInfo[], void> {
  const pace = new Pace();
  for await (const page of pagesOf(store, reach.scopes, after, occupied ? PAGE : Math.min(wanted, PAGE))) {
    const readable: RoomInfo[] = [];
    for (const info of page) {
      if (occupied && info.count === 0) continue;
      const allowed = reach.may(info.room);
      if (allowed === true || (await allowed)) readable.push(info);
    }
    yield readable;
    if (pace.due) await pace.rest();
  }
}

/** Undefined for a room that has no occupant, capacity or kept history. */
export async function lookUp(store: Store, room: string): Promise<RoomInfo | undefined> {
  const [first] = await store.list({ prefix: room, after: '', limit: 1 });
  return first?.room === room ? first : undefined;
}

async function* pagesOf(store: Store, scopes: readonly Scope[], start: string, limit: number) {
  const names: string[] = [];
  const lookUpNames = async () =>
    (await Promise.all(names.splice(0).map((name) => lookUp(store, name)))).flatMap((info) => info ?? []);
  for (const { name, isPrefix } of scopes) {
    if (!isPrefix && sortKey(name) > sortKey(start)) names.push(name);
    if (names.length === LOOKUPS || (isPrefix && names.length > 0)) yield await lookUpNames();
    for (let after = isPrefix ? start : undefined; after !== undefined; ) {
      const page = await store.list({ prefix: name, after, limit });
      after = page.length === limit ? page.at(-1)?.room : undefined;
      yield page;
    }
  }
  if (names.length > 0) yield await lookUpNames();
}
