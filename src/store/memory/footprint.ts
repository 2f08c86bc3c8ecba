import type { Difference } from '../../consistency/tree/diff.js';
import type { Change } from '../../model/change.js';
import type { Entry } from '../../model/entry.js';

// Bytes of heap on 64-bit V8, as measured, with the slack that growing arrays and maps have on average.

/** A room's record, with its head, its map and its log. */
export const ROOM_BYTES = 1000;
/** One key of a map. What it points to is shared with the resident room. */
export const MAP_KEY_BYTES = 42;
export const FLOOR_BYTES = 110;
export const FORGOTTEN_BYTES = 250;
export const FACT_BYTES = 120;
const CHANGE_BYTES = 100;
/** An entry and the headers of its strings. */
const ENTRY_BYTES = 90;

const PAGE_OVERHEAD = 500;

/**
 * An `after` counts too. The room shares it at first, but lets go of it whenever it packs that page
 * again, and the store is not told.
 */
export function bytesHeldBy(logged: Change | (Difference<Entry> & { readonly count: number })): number {
  if (!('count' in logged)) return CHANGE_BYTES + entryBytes(logged.before) + entryBytes(logged.after);
  const { before, after, count } = logged;
  return 2 * PAGE_OVERHEAD + (before?.weight ?? 0) + (after?.weight ?? 0) + 8 * count;
}

function entryBytes(entry: Entry | undefined): number {
  return entry ? ENTRY_BYTES + entry.id.length + entry.line.length : 0;
}
