import type { Account } from '../../budget/budget.js';
import type { Resources } from '../../budget/resources.js';
import type { Versioned, WeakCursor } from '../../consistency/weak-cursor.js';
import type { Entry } from '../../model/entry.js';
import { sortKey } from '../../model/names.js';
import type { Collect } from '../../query/collect.js';
import type { Criteria } from '../../query/criteria.js';
import type { PartialCache } from '../../query/partials.js';
import { type AsyncChunkSource, AsyncStream } from '../../stream/index.js';
import type { ResidentRoom } from '../residency/resident-room.js';
import type { OccupantLeaf } from './paging.js';

/** A smaller room is folded in well under a millisecond, and there may be 100,000 such rooms. */
const WORTH_REMEMBERING = 1000;
const LEAVES_IN_CHUNK = 32;

/** What a collect reads: a cursor on the room, and the version that it is fixed on unless it is weak. */
interface Reading {
  readonly room: ResidentRoom;
  readonly cursor: WeakCursor<Entry>;
  readonly version: Versioned<Entry> | undefined;
}

/** Collects a room, from remembered partial results where it can. */
export function collectRoom(
  { partials }: { readonly partials: PartialCache },
  { room, cursor, version }: Reading,
  collect: Collect,
  resources: Resources,
  account: Account,
): Promise<Iterable<string>> {
  const { criteria, overLeaves, key } = collect;
  if (!overLeaves || room.state.tree.count < WORTH_REMEMBERING) {
    return collect(criteria.apply(streamWithin(resources, cursor), account), account);
  }
  // A version that stands still needs no search for each leaf, which would cost more than combining it.
  const fixed = version?.tree.leaves();
  const nextLeaf = () => (fixed ? fixed.next().value : cursor.nextLeaf());
  const next = () => {
    const leaves: OccupantLeaf[] = [];
    for (let leaf = nextLeaf(); leaf; leaf = nextLeaf()) if (leaves.push(leaf) === LEAVES_IN_CHUNK) break;
    return leaves.length > 0 ? leaves : undefined;
  };
  return overLeaves(streamWithin(resources, { next }), partials.of(room.name, key), account);
}

/** A stream that is closed with `resources`, which stops whatever work it is doing. */
export function streamWithin<T>(resources: Resources, source: AsyncChunkSource<T>): AsyncStream<T> {
  const stream = AsyncStream.fromChunks(source);
  resources.defer(() => void stream.close().catch(() => {}));
  return stream;
}

/** Where a cursor for these criteria starts. */
export function afterKeyOf({ after }: Criteria): string | undefined {
  return after === undefined ? undefined : sortKey(after);
}
