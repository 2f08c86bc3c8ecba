import type { ImportBatch } from '../../model/import-batch.js';
import { withLease } from '../../model/leases.js';
import { occupantTree } from '../../model/occupant-tree.js';
import { Pace } from '../../stream/pace.js';
import { decideSweep } from '../expiry/sweep.js';
import { hasRecords } from '../store.js';
import { checkConditions } from './conditions.js';
import { noteUntimed } from './event-time.js';
import { applyOperation, inOperation } from './operations.js';
import type { Person } from './person.js';
import type { WorkingState } from './working-state.js';
import type {
  BatchResult,
  CountedResult,
  HeldLease,
  ImportResult,
  OperationResult,
  Write,
  WriteOf,
  WriteResult,
} from './write.js';

/** What a write does to the working state. It runs under the room's mutex, and throws to refuse. */
export function decide(working: WorkingState, write: Write): unknown {
  if (write.kind === 'operation') return decideOperation(working, write);
  if (write.kind === 'erase') return decideErasure(working, write);
  if ('conditions' in write) checkConditions(working, write.conditions);
  switch (write.kind) {
    case 'batch':
      return decideBatch(working, write);
    case 'import':
      return decideImport(working, write);
    case 'renew':
      return decideRenewal(working, write);
    case 'clear':
      return decideClear(working, write);
    case 'capacity':
      working.capacity = write.capacity;
      return { revision: working.revision, count: working.count, capacity: write.capacity };
    case 'sweep':
      return decideSweep(working, write);
    case 'forget':
      return decideForgetting(working, write);
    case 'catch-up':
      return true;
  }
}

function decideOperation(
  working: WorkingState,
  { operation, conditions }: WriteOf<'operation'>,
): OperationResult {
  const person = working.lookUp(operation.id);
  checkConditions(working, conditions, person);
  const applied = applyOperation(operation, person, working);
  const entered = growth(person) > 0;
  if (entered) working.checkCapacity(working.count, working.count + 1);
  working.reserve(person);
  const entry = working.put(person);
  const changed = working.seal();
  const result = { revision: working.revision, changed, entered, entry };
  return applied ? result : { ...result, stale: true };
}

function decideErasure(working: WorkingState, { id, conditions }: WriteOf<'erase'>): OperationResult {
  const person = working.lookUp(id);
  checkConditions(working, conditions, person);
  working.erase(person);
  const changed = working.seal();
  return { revision: working.revision, changed, entered: false, entry: undefined };
}

/** Only the end state counts: a swap fits in a full room, and to enter and then leave is no change. */
async function decideBatch(working: WorkingState, { operations }: WriteOf<'batch'>): Promise<BatchResult> {
  const pace = new Pace();
  const touched = new Map<string, Person>();
  const stale: number[] = [];
  for (const [index, operation] of operations.entries()) {
    const person = touched.get(operation.id) ?? working.lookUp(operation.id);
    touched.set(operation.id, person);
    if (!inOperation(index, () => applyOperation(operation, person, working))) stale.push(index);
    if (pace.due) await pace.rest();
  }
  let count = working.count;
  for (const person of touched.values()) {
    count += growth(person);
    working.reserve(person);
  }
  working.checkCapacity(working.count, count);
  for (const person of touched.values()) {
    working.put(person);
    if (pace.due) await pace.rest();
  }
  return operations.some(({ seq, time }) => (seq ?? time) !== undefined)
    ? { ...seal(working), stale }
    : seal(working);
}

/** It can be refused half way. Being alone in its group, it then takes the whole working state with it. */
async function decideImport(working: WorkingState, plan: WriteOf<'import'>): Promise<ImportResult> {
  const { batch, lease, replace } = plan;
  const { count } = working;
  const { now, rules } = working.terms;
  await batch.finish();
  working.checkCapacity(count, batch.size);
  const { tree, entered, updated, left } = await batch.applyTo(working.entries.publish(), {
    revision: working.revision + 1,
    enteredAt: working.timeText,
    replace,
    onNewLeaf: (leaf) => working.reserveLeaf(leaf),
  });
  working.checkCapacity(count, tree.count);
  if (lease) {
    const pace = new Pace();
    for (const { id } of batch.rows()) {
      const person = working.lookUp(id);
      person.leases = withLease(person.leases, lease.name, lease.ttl, now, rules.limits);
      working.reserve(person);
      working.putRecord(person, false);
      if (pace.due) await pace.rest();
    }
  }
  if (plan.dryRun) {
    working.discard();
    return {
      revision: working.revision,
      changed: false,
      count,
      would: { enter: entered, update: updated, leave: left, count: tree.count },
    };
  }
  await working.putAll(tree, entered + updated + left, left > 0);
  if (working.keepsEvents) await noteImported(working, batch);
  return seal(working);
}

/** Every row is an event, changed or not, so that an earlier leave which comes late does not undo the import. */
async function noteImported(working: WorkingState, batch: ImportBatch): Promise<void> {
  const pace = new Pace();
  for (const { id } of batch.rows()) {
    const person = working.lookUp(id);
    noteUntimed(person, working.at);
    working.terms.account.grow(working.records.bytesOf(person));
    working.putRecord(person, person.entry?.revision === working.revision + 1);
    if (pace.due) await pace.rest();
  }
}

/** It extends only what exists, so it can neither undo a leave nor touch data. */
async function decideRenewal(working: WorkingState, { leases }: WriteOf<'renew'>): Promise<HeldLease[]> {
  const pace = new Pace();
  const missing: HeldLease[] = [];
  for (const asked of leases) {
    const person = working.lookUp(asked.id);
    const ttl = person.held.find(({ name }) => name === asked.lease)?.ttl;
    if (ttl) {
      person.leases = withLease(person.held, asked.lease, ttl, working.terms.now, working.terms.rules.limits);
      working.putRecord(person, false);
    } else if (ttl !== null) missing.push(asked);
    if (pace.due) await pace.rest();
  }
  return missing;
}

async function decideClear(working: WorkingState, { purge }: WriteOf<'clear'>): Promise<WriteResult> {
  if (purge) working.purge();
  await working.putAll(occupantTree(working.entries.publish().nodeSize), working.count, true);
  const { revision, changed } = seal(working);
  return { revision, changed };
}

function decideForgetting(working: WorkingState, { keptRevision }: WriteOf<'forget'>): undefined {
  const { revision, count, capacity, records } = working;
  if (revision === keptRevision && capacity === null && !hasRecords({ count, due: records.due }))
    working.purge();
}

function growth({ held, leases }: Person): number {
  return Math.sign(leases.length) - Math.sign(held.length);
}

function seal(working: WorkingState): CountedResult {
  const changed = working.seal();
  return { revision: working.revision, changed, count: working.count };
}
