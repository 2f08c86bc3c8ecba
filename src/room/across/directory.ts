import { sortKey } from '../../model/names.js';
import { Pace } from '../../stream/pace.js';
import { lookUp } from '../feed/other-nodes.js';
import type { Scope } from '../feed/scopes.js';
import type { RoomInfo, Store } from '../store.js';
import type { Selection } from './selection.js';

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

/** The rooms in use that `selection` covers and may read, by name. It loads none, and a page may be empty. */
export async function* roomsIn(
  store: Store,
  selection: Selection,
  { after = '', occupied, wanted = PAGE }: Listing = {},
): AsyncGenerator<RoomInfo[], void> {
  const pace = new Pace();
  for await (const page of pagesOf(
    store,
    selection.scopes,
    after,
    occupied ? PAGE : Math.min(wanted, PAGE),
  )) {
    const readable: RoomInfo[] = [];
    for (const info of page) {
      if (occupied && info.count === 0) continue;
      const allowed = selection.may(info.room);
      if (allowed === true || (await allowed)) readable.push(info);
    }
    yield readable;
    if (pace.due) await pace.rest();
  }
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
