import { OCCUPANT_OVERHEAD, reserveHeap } from '../../budget/heap-guard.js';
import type { Tree } from '../../consistency/tree/tree.js';
import { sameData } from '../../model/data.js';
import type { Entry } from '../../model/entry.js';
import type { Row } from '../../model/import-batch.js';
import { NO_LEASES, withLease } from '../../model/leases.js';
import { Problem } from '../../model/problem.js';
import { Pace } from '../../stream/pace.js';
import {
  type Conditions,
  checkOccupantRevision,
  checkRevision,
  type OccupantConditions,
} from './conditions.js';
import { applyOperation, type CheckedOperation } from './operations.js';
import type { Presence, WorkingState } from './working-state.js';

// What each kind of write does to the working state. All of it runs under the room's mutex.

export interface WriteResult {
  /** The room's, after the write. */
  readonly revision: number;
  readonly changed: boolean;
}

export interface BatchResult extends WriteResult {
  readonly count: number;
}

export interface OperationResult extends WriteResult {
  readonly entered: boolean;
  readonly entry: Entry | undefined;
}

export function decideOperation(
  working: WorkingState,
  operation: CheckedOperation,
  conditions: OccupantConditions,
): OperationResult {
  checkRevision(working, conditions);
  const presence = working.lookUp(operation.id);
  checkOccupantRevision(working, presence, conditions);
  applyOperation(operation, presence, working);
  const entered = growth(presence) > 0;
  if (entered) working.admit(working.count, working.count + 1);
  reserveFor(presence, working);
  const entry = working.put(presence);
  const changed = working.seal();
  return { revision: working.revision, changed, entered, entry };
}

/** Only the end state counts: a swap fits in a full room, and to enter and then leave is no change. */
export async function decideBatch(
  working: WorkingState,
  operations: readonly CheckedOperation[],
  conditions: Conditions,
): Promise<BatchResult> {
  checkRevision(working, conditions);
  const pace = new Pace();
  const touched = new Map<string, Presence>();
  for (const [index, operation] of operations.entries()) {
    const presence = touched.get(operation.id) ?? working.lookUp(operation.id);
    touched.set(operation.id, presence);
    inOperation(index, () => applyOperation(operation, presence, working));
    if (pace.due) await pace.rest();
  }
  let count = working.count;
  for (const presence of touched.values()) {
    count += growth(presence);
    reserveFor(presence, working);
  }
  working.admit(working.count, count);
  for (const presence of touched.values()) {
    working.put(presence);
    if (pace.due) await pace.rest();
  }
  return seal(working);
}

export function inOperation<T>(index: number, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof Problem ? error.at(`Operation ${index}`, { operation: index }) : error;
  }
}

export interface ImportPlan extends Conditions {
  readonly rows: Tree<Row>;
  readonly replace: boolean;
  /** The lease that every row takes. Without it, those already present keep theirs. */
  readonly lease: { readonly name: string; readonly ttl: number | null } | undefined;
}

/** It can be refused half way, so it must be alone in its group: the whole working state is then dropped. */
export async function decideImport(working: WorkingState, plan: ImportPlan): Promise<BatchResult> {
  checkRevision(working, plan);
  const { rows, lease } = plan;
  const { count, now, limits } = working;
  working.admit(count, rows.count);
  if (plan.replace) await removeEveryone(working, ({ key }) => !rows.get(key));
  const pace = new Pace();
  for (const chunk of rows.chunks()) {
    for (const { id, key, dataText } of chunk) {
      const presence = working.lookUp(id, key);
      presence.dataText = dataText;
      if (lease || !presence.entry) {
        presence.leases = withLease(presence.leases, lease?.name ?? '', lease?.ttl ?? null, now, limits);
      }
      reserveFor(presence, working);
      working.put(presence);
    }
    working.admit(count, working.count);
    if (pace.due) await pace.rest();
  }
  return seal(working);
}

/** With `purge` it must be alone in its group, because the store drops the whole commit's changes. */
export async function decideClear(
  working: WorkingState,
  options: Conditions & { readonly purge?: boolean },
): Promise<WriteResult> {
  checkRevision(working, options);
  await removeEveryone(working, () => true);
  working.purge = options.purge ?? false;
  const { revision, changed } = seal(working);
  return { revision, changed };
}

async function removeEveryone(working: WorkingState, leaves: (entry: Entry) => boolean): Promise<void> {
  const pace = new Pace();
  for (const chunk of working.entries.publish().chunks()) {
    for (const entry of chunk) {
      if (leaves(entry)) working.put({ ...working.lookUp(entry.id, entry.key), leases: NO_LEASES });
    }
    if (pace.due) await pace.rest();
  }
}

/** A full heap refuses new data and new leases, but never a renewal or a leave. */
function reserveFor({ entry, dataText, held, leases }: Presence, { limits }: WorkingState): void {
  const newData =
    leases.length > 0 && dataText !== undefined && !(entry && sameData(entry.dataText, dataText));
  if (newData || leases.length > held.length)
    reserveHeap((dataText?.length ?? 0) + OCCUPANT_OVERHEAD, limits);
}

function growth({ held, leases }: Presence): number {
  return Math.sign(leases.length) - Math.sign(held.length);
}

function seal(working: WorkingState): BatchResult {
  const changed = working.seal();
  return { revision: working.revision, changed, count: working.count };
}
