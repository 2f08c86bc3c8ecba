import { isAscii } from 'node:buffer';
import { BulkChanges, endOf } from '../../model/bulk-changes.js';
import type { Change } from '../../model/change.js';
import { OCCUPANT_LINES } from '../../model/occupant-tree.js';
import { type PersonEvent, replacesStored } from '../../model/person-event.js';
import { type Commit, erasedBy, type RoomCommit, type RoomHead } from '../../room/store.js';
import { blocksOf, encodeBulk, encodeChange, encodeLeaseSet } from '../change-block.js';
import { checkFollows } from '../rules.js';
import type { Block } from './file/blocks.js';
import { blockOfPages, startOfEnter } from './file/pages.js';
import { BLOCK_LENGTH, type CommitRecord, lineOfEvent } from './file/record.js';

/** Other commits wait while this many events are written. */
const EVENTS_IN_RECORD = 2000;
const EVENTS_SORTED = 10_000;

/** `length` is that of its changes as text, where the block has them in another form. */
type SizedBlock = Block & { readonly length?: number };

/** `stage` is 1 for a commit that is too large for a record, which then has neither its texts nor their length. */
export function recordOf(commit: RoomCommit, before: RoomHead): CommitRecord {
  const { room, head, purge } = commit;
  // The worker checks in turn that `before` is still what is stored.
  checkFollows(room, before, commit);
  const { changes, leaseSets, events = [] } = purge ? { changes: [], leaseSets: [] } : commit;
  const changeText = changes instanceof BulkChanges ? undefined : oneBlock(changes, encodeChange);
  const leaseSetText = oneBlock(leaseSets, encodeLeaseSet);
  const fits = changeText !== undefined && leaseSetText !== undefined && events.length <= EVENTS_IN_RECORD;
  return {
    room,
    head,
    origin: before.stored ? undefined : { revision: before.revision },
    purge,
    erases: erasedBy(commit),
    stage: fits ? 0 : 1,
    changes: changes.length,
    leaseSets: leaseSets.length,
    firstAt: endOf(changes, 'first')?.at ?? null,
    bytes: fits ? changeText.length : 0,
    changeText: fits ? changeText : '',
    leaseSetText: fits ? leaseSetText : '',
  };
}

/** The records as text, unless they need more than one block. */
function oneBlock<T>(records: readonly T[], encode: (record: T) => string): string | undefined {
  let text = '';
  for (const record of records) {
    if (text.length >= BLOCK_LENGTH) return undefined;
    text += encode(record);
  }
  return text;
}

function* blocksOfChanges(changes: readonly Change[]): Generator<Block> {
  for (const { text, end } of blocksOf(changes, encodeChange, BLOCK_LENGTH)) {
    const position = (changes[end - 1] as Change).revision;
    yield { kind: 'changes', position, text, continued: changes[end]?.revision === position };
  }
}

function* blocksOfBulk(bulk: BulkChanges): Generator<Block> {
  const position = bulk.revision;
  let text = '';
  for (const part of encodeBulk(bulk)) {
    if (text && text.length + part.length > BLOCK_LENGTH) {
      yield { kind: 'changes', position, text, continued: true };
      text = '';
    }
    text += part;
  }
  yield { kind: 'changes', position, text };
}

function* blocksOfPages({ revision, at, after }: BulkChanges): Generator<SizedBlock> {
  const pages: Buffer[] = [];
  let [size, length] = [0, 0];
  const take = (continued: boolean): SizedBlock => {
    const text = blockOfPages(revision, at, pages.splice(0));
    return { kind: 'changes', position: revision, text, continued, length };
  };
  for (const leaf of after.leaves()) {
    const { bytes, count } = leaf.toPage(OCCUPANT_LINES);
    if (size > 0 && size + bytes.length > BLOCK_LENGTH) {
      yield take(true);
      [size, length] = [0, 0];
    }
    pages.push(bytes);
    size += bytes.length;
    length += (isAscii(bytes) ? bytes : bytes.toString()).length + count * startOfEnter(revision, at).length;
  }
  yield take(false);
}

export function* blocksOfCommit({ head, changes, leaseSets }: Commit): Generator<SizedBlock> {
  if (!(changes instanceof BulkChanges)) yield* blocksOfChanges(changes);
  else yield* changes.before.count === 0 ? blocksOfPages(changes) : blocksOfBulk(changes);
  for (const { text } of blocksOf(leaseSets, encodeLeaseSet, BLOCK_LENGTH)) {
    yield { kind: 'holdings', position: head.version, text };
  }
}

/** The events that go with a commit's record: all of them, unless it is staged. */
export function eventsOfRecord({ events = [] }: Commit, { purge, stage }: CommitRecord): string {
  return purge ? '' : (stage ? events.filter(replacesStored) : events).map(lineOfEvent).join('');
}

/** The rest. Each text has the events of few people, so that it changes few pages of their index. */
export function* eventsToStage({ events = [] }: Commit): Generator<string> {
  const byId = (a: PersonEvent, b: PersonEvent) => Number(a.id > b.id) - Number(a.id < b.id);
  for (let start = 0; start < events.length; start += EVENTS_SORTED) {
    const some = events.slice(start, start + EVENTS_SORTED).filter((event) => !replacesStored(event));
    for (const { text } of blocksOf(some.sort(byId), lineOfEvent, BLOCK_LENGTH)) yield text;
  }
}
