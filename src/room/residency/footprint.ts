import { PAGE_BYTES } from '../../consistency/pages/page.js';
import { NODE_SIZE } from '../../consistency/tree/layout.js';
import type { Change } from '../../model/change.js';
import type { Entry } from '../../model/entry.js';
import type { LeaseSet } from '../../model/leases.js';
import type { PersonEvent } from '../../model/person-event.js';
import type { Part } from '../store.js';

// What a room's parts count for in the budget, in bytes.

const ROOM_BYTES = 900;
/** The objects round the text of an occupant that is not in a page. */
export const OCCUPANT_OVERHEAD = 150;
/** The record of one change, without its occupants. */
export const CHANGE_OVERHEAD = 100;
/** The `seq` of a lease set, or the like. */
const MEMBER_BYTES = 80;
/** The nodes that a commit copies. */
const PATH_BYTES = 1024;
/** A write's share of the page that is packed again after so many of them. */
const PAGE_SHARE = Math.ceil(PAGE_BYTES / NODE_SIZE);

/** In a page, a line takes its bytes and its offset. The rest pays for the edits beside it, and the nodes. */
export function pagedBytes(weight: number, count: number): number {
  return Math.ceil(weight * 1.125) + count * 16;
}

interface Weighed {
  readonly count: number;
  readonly weight: number;
}

export function footprintOf({ tree, leaseSets }: { tree: Weighed; leaseSets: Weighed }): number {
  // A small room has no page. Its lines are strings, and one character beyond Latin-1 doubles a string's size.
  const loose = Math.min(tree.count, NODE_SIZE) * OCCUPANT_OVERHEAD + Math.min(tree.weight, PAGE_BYTES / 2);
  return ROOM_BYTES + pagedBytes(tree.weight, tree.count) + loose + leaseSets.weight;
}

export function entryBytes(entry: Entry | undefined): number {
  return entry ? entry.weight + OCCUPANT_OVERHEAD : 0;
}

export function changeBytes({ before, after }: Change): number {
  return CHANGE_OVERHEAD + entryBytes(before) + entryBytes(after);
}

export function eventBytes({ id, dataText }: PersonEvent): number {
  return OCCUPANT_OVERHEAD + id.length + (dataText?.length ?? 0);
}

export function leaseSetBytes({ id, leases, seq, erasure, latest }: LeaseSet): number {
  let bytes = 250 + id.length + (seq ? MEMBER_BYTES : 0) + (erasure ? MEMBER_BYTES : 0);
  if (latest) bytes += eventBytes(latest);
  for (const { name } of leases) bytes += 100 + name.length;
  return bytes;
}

/** What only the versions before these changes still hold. */
export function retiredBytes(changes: readonly Change[]): number {
  let bytes = PATH_BYTES;
  for (const { before } of changes) bytes += PAGE_SHARE + entryBytes(before);
  return bytes;
}

/** What applying a part of an update adds to a room. */
export function partBytes({ lines, changes = [], leaseSets = [] }: Part): number {
  let bytes = pagedBytes(lines?.length ?? 0, 0);
  for (const { before, after } of changes) bytes += entryBytes(after) - entryBytes(before);
  for (const leaseSet of leaseSets) bytes += leaseSetBytes(leaseSet);
  return Math.max(0, bytes);
}
