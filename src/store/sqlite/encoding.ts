import { BulkChanges, endOf } from '../../model/bulk-changes.js';
import type { Change } from '../../model/change.js';
import { type Commit, erasedBy, type RoomCommit, type RoomHead } from '../../room/store.js';
import { blocksOf, encodeBulk, encodeChange, encodeLeaseSet } from '../change-block.js';
import { checkFollows } from '../rules.js';
import type { Block } from './file/blocks.js';
import { BLOCK_LENGTH, type CommitRecord } from './file/record.js';

/** `stage` is 1 for a commit that is too large for a record, which then has neither its texts nor their length. */
export function recordOf(commit: RoomCommit, before: RoomHead): CommitRecord {
  const { room, head, purge } = commit;
  // The worker checks in turn that `before` is still what is stored.
  checkFollows(room, before, commit);
  const { changes, leaseSets } = purge ? { changes: [], leaseSets: [] } : commit;
  const changeText = changes instanceof BulkChanges ? undefined : oneBlock(changes, encodeChange);
  const leaseSetText = oneBlock(leaseSets, encodeLeaseSet);
  const fits = changeText !== undefined && leaseSetText !== undefined;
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

export function* blocksOfCommit({ head, changes, leaseSets }: Commit): Generator<Block> {
  yield* changes instanceof BulkChanges ? blocksOfBulk(changes) : blocksOfChanges(changes);
  for (const { text } of blocksOf(leaseSets, encodeLeaseSet, BLOCK_LENGTH)) {
    yield { kind: 'holdings', position: head.version, text };
  }
}
