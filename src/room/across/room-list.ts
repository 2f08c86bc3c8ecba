import { Resources } from '../../budget/resources.js';
import { parseCriteria } from '../../query/criteria.js';
import type { Roots } from '../../query/roots.js';
import { AsyncStream } from '../../stream/index.js';
import type { Foundation } from '../context.js';
import type { RoomInfo } from '../store.js';
import { roomsIn } from './directory.js';
import { type Permit, Reach } from './scope.js';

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
  { store, limits, admission, budget }: Foundation,
  { prefix, after, occupied, sort, skip = 0, limit = 1000 }: RoomListQuery,
  permit: Permit,
): Promise<RoomInfo[]> {
  const criteria = parseCriteria({ after, sort, skip, limit }, limits, ROOM_ROOTS);
  using resources = new Resources();
  if (criteria.sorts) resources.use(admission.take('maxSorts'));
  const listing = { after: criteria.after, occupied, wanted: criteria.sorts ? undefined : skip + limit };
  const pages = roomsIn(store, new Reach({ prefix }, limits, permit), listing);
  const lines = AsyncStream.fromChunks({ next: async () => (await pages.next()).value ?? undefined }).map(
    (info) => ({ info, line: JSON.stringify(info) }),
  );
  const page = await criteria.apply(lines, resources.use(budget.open('reading'))).toArray();
  return page.map(({ info }) => info);
}
