import type { Account, Budget } from '../../budget/budget.js';
import { Draft } from '../../consistency/tree/draft.js';
import { Tree } from '../../consistency/tree/tree.js';
import type { Entry } from '../../model/entry.js';
import type { Line } from '../../query/roots.js';
import type { Foundation } from '../context.js';
import { entryBytes } from '../residency/footprint.js';
import { eachChange, type Range } from './log.js';

/** The part of the budget that a pass over the log may always fill with those who left. */
const LEAST_SHARE = 1 / 6;
const CHUNK_LENGTH = 64 * 1024;

/** Those who left, among the ids of one pass. It ends at `lastKey`, or without one is the last pass. */
interface Leavers {
  readonly tree: Tree<Entry>;
  readonly lastKey: string | undefined;
}

/**
 * Everyone who was there at the end of the range or left during it, as last seen and in id order. Far more people can
 * have left than fit in memory, so a pass keeps the lowest ids that fit, and the next goes on from there.
 */
export async function* visitorChunks(
  foundation: Foundation,
  room: string,
  range: Range,
  atEnd: Tree<Entry>,
  account: Account,
): AsyncGenerator<Line[]> {
  const stayers = entriesOf(atEnd);
  let stayer = stayers.next().value;
  let afterKey: string | undefined;
  do {
    const { tree, lastKey } = await findLeavers(foundation, room, range, atEnd, afterKey, account);
    const leavers = entriesOf(tree);
    let leaver = leavers.next().value;
    let [chunk, length]: [Line[], number] = [[], 0];
    while (leaver || (stayer && lastKey === undefined)) {
      const present = stayer !== undefined && (!leaver || stayer.key < leaver.key);
      const { line } = (present ? stayer : leaver) as Entry;
      if (present) stayer = stayers.next().value;
      else leaver = leavers.next().value;
      chunk.push({ line: `${line.slice(0, -1)},"present":${present}}` });
      length += line.length;
      if (length < CHUNK_LENGTH) continue;
      yield chunk;
      [chunk, length] = [[], 0];
    }
    yield chunk;
    account.set(0);
    afterKey = lastKey;
  } while (afterKey !== undefined);
}

async function findLeavers(
  { store, budget }: Foundation,
  room: string,
  range: Range,
  atEnd: Tree<Entry>,
  afterKey: string | undefined,
  account: Account,
): Promise<Leavers> {
  const draft = new Draft(Tree.empty<Entry>());
  let lastKey: string | undefined;
  await eachChange(store, room, range, ({ before, after }) => {
    if (!before || after) return;
    const { key } = before;
    const inPass = (afterKey === undefined || key > afterKey) && (lastKey === undefined || key <= lastKey);
    if (!inPass || atEnd.get(key)) return;
    account.grow(entryBytes(before));
    account.shrink(entryBytes(draft.get(key)));
    draft.set(before);
    if (isFull(account, budget) && draft.count > 1) lastKey = dropHighest(draft, account);
  });
  return { tree: draft.publish(), lastKey };
}

/** Every pass reads the whole range again, so each may take half of the free memory. */
function isFull({ bytes }: Account, { limit, used }: Budget): boolean {
  return bytes > Math.max(limit * LEAST_SHARE, limit - used);
}

/** Drops the quarter with the highest ids, and gives the last key that is left. */
function dropHighest(draft: Draft<Entry>, account: Account): string {
  let toKeep = Math.floor(draft.count * 0.75);
  let lastKey = '';
  for (const entry of entriesOf(draft.publish())) {
    if (toKeep-- > 0) lastKey = entry.key;
    else {
      draft.delete(entry.key);
      account.shrink(entryBytes(entry));
    }
  }
  return lastKey;
}

function* entriesOf(tree: Tree<Entry>): Generator<Entry, undefined> {
  for (const chunk of tree.chunks()) yield* chunk;
}
