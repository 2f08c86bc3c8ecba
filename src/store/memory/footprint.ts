import type { Change } from '../../room/store.js';

// Bytes of heap on 64-bit V8, as measured, with the slack that growing arrays and maps have on average.

/** A room's record, with its head, its two maps and its log. */
export const ROOM_BYTES = 1000;
/** One key of a map. What it points to is shared with the resident room. */
export const MAP_KEY_BYTES = 42;
export const FLOOR_BYTES = 110;
const CHANGE_BYTES = 100;
/** An entry and the headers of its strings. */
const ENTRY_BYTES = 90;

/** An `after` costs nothing: either the room still has it, or it is the `before` of a later change. */
export function heapOfChange({ before }: Change): number {
  return CHANGE_BYTES + (before ? ENTRY_BYTES + before.id.length + before.line.length : 0);
}
