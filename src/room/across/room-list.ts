import type { Budget } from '../../budget/budget.js';
import type { Permits } from '../../budget/permits.js';
import { Resources } from '../../budget/resources.js';
import type { Limits } from '../../model/limits.js';
import { parseCriteria } from '../../query/criteria.js';
import type { Roots } from '../../query/roots.js';
import { AsyncStream } from '../../stream/index.js';
import type { RoomInfo, Store } from '../store.js';
import { roomsIn } from './directory.js';
import { Selection, type Visibility } from './selection.js';

const ROOM_ROOTS: Roots = { room: 'name', revision: 'number', count: 'number', capacity: 'number or null' };

export interface RoomListQuery {
  readonly prefix?: string | undefined;
  /** Start after this name. */
  readonly after?: string | undefined;
  /** Leave out the empty rooms. */
  readonly occupied?: boolean | undefined;
  /** As in `-count`. Ties stay in order of name. */
  readonly sort?: string | undefined;
  readonly skip?: number | undefined;
  readonly limit?: number | undefined;
}

/** One page of the list of rooms. A sort reads the whole list, and keeps only what the page can need. */
export async function listRooms(
  { store, limits, permits, budget }: { store: Store; limits: Limits; permits: Permits; budget: Budget },
  { prefix, after, occupied, sort, skip = 0, limit = 1000 }: RoomListQuery,
  visibility: Visibility,
): Promise<RoomInfo[]> {
  const criteria = parseCriteria({ after, sort, skip, limit }, limits, ROOM_ROOTS);
  using resources = new Resources();
  if (criteria.sorts) resources.use(permits.take('maxSorts'));
  const listing = { after: criteria.after, occupied, wanted: criteria.sorts ? undefined : skip + limit };
  const pages = roomsIn(store, Selection.parse({ prefix }, limits, visibility), listing);
  const lines = AsyncStream.fromChunks({ next: async () => (await pages.next()).value ?? undefined }).map(
    (info) => ({ info, line: JSON.stringify(info) }),
  );
  const page = await criteria.apply(lines, resources.use(budget.open('reading'))).toArray();
  return page.map(({ info }) => info);
}
