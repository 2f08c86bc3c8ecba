import type { Entry } from '../../model/entry.js';
import type { ImportBatch } from '../../model/import-batch.js';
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
  | { readonly kind: 'sweep'; readonly cutoff: number }
  | { readonly kind: 'forget'; readonly keptRevision: number }
  | { readonly kind: 'catch-up' };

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
  /** The write was skipped, because its `seq` is not above the highest seen, or its `time` changes nothing now. */
  readonly stale?: true;
}

export interface CountedResult extends WriteResult {
  readonly count: number;
}

export interface BatchResult extends CountedResult {
  /** If any operation has a `seq` or a `time`: the positions of those that were skipped, from 0. */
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
  'catch-up': true;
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
  'catch-up': 'in-turn',
  import: 'alone',
  clear: 'alone',
  erase: 'alone',
  forget: 'alone',
  sweep: 'last',
} as const satisfies Record<Write['kind'], string>;

export function isBackground({ kind }: Write): boolean {
  return kind === 'sweep' || kind === 'forget' || kind === 'catch-up';
}

/** The most that a group may come to and still share a batch, and about the most in such a batch. */
export const SMALL_BYTES = 1024 * 1024;
/** What an operation keeps while it waits, apart from its data. */
const OPERATION_BYTES = 600;
const RENEWAL_BYTES = 200;

/** What a write keeps in memory while it waits. The rows of an import are paid for as they are read. */
export function bytesOfWrite(write: Write): number {
  if (write.kind === 'operation') return bytesOfOperation(write.operation);
  if (write.kind === 'batch') return write.operations.reduce((sum, one) => sum + bytesOfOperation(one), 0);
  return OPERATION_BYTES + (write.kind === 'renew' ? write.leases.length * RENEWAL_BYTES : 0);
}

function bytesOfOperation({ dataText, fixedText }: CheckedOperation): number {
  // One character beyond Latin-1 makes a string take two bytes for each.
  return OPERATION_BYTES + 2 * ((dataText?.length ?? 0) + (fixedText?.length ?? 0));
}

/** The times that the write's operations give. */
export function timesOf(write: Write): number[] {
  const operations =
    write.kind === 'operation' ? [write.operation] : write.kind === 'batch' ? write.operations : [];
  return operations.flatMap(({ time }) => time ?? []);
}

export function isTimed(write: Write): boolean {
  if (write.kind === 'operation') return write.operation.time !== undefined;
  return write.kind === 'batch' && write.operations.some(({ time }) => time !== undefined);
}

/** Only such a write is refused for the memory that it needs to wait. People can always leave. */
export function carriesData(write: Write): boolean {
  if (write.kind === 'operation') return write.operation.dataText !== undefined;
  return write.kind === 'batch' && write.operations.some(({ dataText }) => dataText !== undefined);
}

/** Whether the write states a lease with a ttl, for someone of whom `mayHoldOne` is true. */
export function mayRenew(
  write: Write,
  mayHoldOne: (id: string | undefined) => boolean = () => true,
): boolean {
  const renews = ({ id, ttl }: CheckedOperation) => typeof ttl === 'number' && mayHoldOne(id);
  if (write.kind === 'operation') return renews(write.operation);
  if (write.kind === 'renew') return true;
  if (write.kind === 'batch') return write.operations.some(renews);
  return (
    write.kind === 'import' && !write.dryRun && typeof write.lease?.ttl === 'number' && mayHoldOne(undefined)
  );
}
