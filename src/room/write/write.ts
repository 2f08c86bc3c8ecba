import type { Entry } from '../../model/entry.js';
import type { ImportBatch } from '../../model/import-batch.js';
import type { EarliestDeadlines } from '../expiry/sweep.js';
import type { RoomInfo } from '../store.js';
import type { Conditions, OccupantConditions } from './conditions.js';
import type { CheckedOperation } from './operations.js';

/** All that can change a room, as plain data whose input has been checked. `decide` says what each does. */
export type Write =
  | {
      readonly kind: 'operation';
      readonly operation: CheckedOperation;
      readonly conditions: OccupantConditions;
    }
  | {
      readonly kind: 'batch';
      readonly operations: readonly CheckedOperation[];
      readonly conditions: Conditions;
    }
  | {
      readonly kind: 'import';
      readonly batch: ImportBatch;
      readonly replace: boolean;
      /** The lease that every row takes. Without it, those already present keep theirs. */
      readonly lease: { readonly name: string; readonly ttl: number | null } | undefined;
      /** Decided like any other, so that it meets the same refusals, and then discarded. */
      readonly dryRun: boolean;
      readonly conditions: Conditions;
    }
  | { readonly kind: 'erase'; readonly id: string; readonly conditions: OccupantConditions }
  | { readonly kind: 'renew'; readonly leases: readonly HeldLease[] }
  | { readonly kind: 'clear'; readonly purge: boolean; readonly conditions: Conditions }
  | { readonly kind: 'capacity'; readonly capacity: number | null; readonly conditions: Conditions }
  | { readonly kind: 'sweep'; readonly cutoff: number; readonly deadlines: EarliestDeadlines }
  | { readonly kind: 'forget'; readonly keptRevision: number };

/** One lease of one occupant, with both names in their normal form. */
export interface HeldLease {
  readonly id: string;
  readonly lease: string;
}

export type WriteOf<Kind extends Write['kind']> = Extract<Write, { kind: Kind }>;

export interface WriteResult {
  /** The room's, after the write. */
  readonly revision: number;
  readonly changed: boolean;
}

export interface SequencedResult extends WriteResult {
  /** The write was skipped, because its `seq` is not above the highest seen. */
  readonly stale?: true;
}

export interface CountedResult extends WriteResult {
  readonly count: number;
}

export interface BatchResult extends CountedResult {
  /** If any operation has a `seq`: the positions of those that were skipped, from 0. */
  readonly stale?: number[];
}

export interface ImportResult extends CountedResult {
  /** After a dry run: how many would enter, have their data updated and leave, and the head count then. */
  readonly would?: Readonly<Record<'enter' | 'update' | 'leave' | 'count', number>>;
}

export interface OperationResult extends SequencedResult {
  readonly entered: boolean;
  /** The occupant after the write, unless it has left. */
  readonly entry: Entry | undefined;
}

export interface Results {
  operation: OperationResult;
  erase: OperationResult;
  batch: BatchResult;
  import: ImportResult;
  /** The leases that are no longer held. */
  renew: readonly HeldLease[];
  clear: WriteResult;
  capacity: Omit<RoomInfo, 'room'>;
  sweep: { readonly expired: number; readonly more: boolean };
  forget: undefined;
}

/**
 * Where a write stands in its group. An import can be refused half way, and a purge or an erasure ends
 * a stretch of the log, so those go `alone`. A sweep goes `last`, after every renewal that waited with it.
 */
export const PLACEMENTS = {
  operation: 'in-turn',
  batch: 'in-turn',
  renew: 'in-turn',
  capacity: 'in-turn',
  import: 'alone',
  clear: 'alone',
  erase: 'alone',
  forget: 'alone',
  sweep: 'last',
} as const satisfies Record<Write['kind'], string>;

export function isBackground({ kind }: Write): boolean {
  return kind === 'sweep' || kind === 'forget';
}

/** Whether the write states a lease with a ttl, for someone of whom `mayHoldOne` is true. */
export function mayRenew(
  write: Write,
  mayHoldOne: (id: string | undefined) => boolean = () => true,
): boolean {
  const renews = ({ id, ttl }: CheckedOperation) => ttl !== null && mayHoldOne(id);
  if (write.kind === 'operation') return renews(write.operation);
  if (write.kind === 'renew') return true;
  if (write.kind === 'batch') return write.operations.some(renews);
  return (
    write.kind === 'import' && !write.dryRun && typeof write.lease?.ttl === 'number' && mayHoldOne(undefined)
  );
}
