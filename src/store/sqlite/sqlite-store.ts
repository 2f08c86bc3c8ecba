import { resolve } from 'node:path';
import { BulkChanges, endOf } from '../../model/bulk-changes.js';
import type { Change } from '../../model/change.js';
import type { Commit, Part, Retention, RoomHead, Store, Transaction, Update } from '../../room/store.js';
import { erasedBy } from '../../room/store.js';
import { Pace } from '../../stream/pace.js';
import {
  blocksOf,
  decodeChanges,
  decodeLeaseSets,
  encodeBulk,
  encodeChange,
  encodeLeaseSet,
} from '../change-block.js';
import { checkFollows, Floors } from '../rules.js';
import { CommitQueue } from './commit-queue.js';
import type { Block, Cursor } from './file/blocks.js';
import type { Piece } from './file/present.js';
import { BLOCK_LENGTH, encodeRecord } from './file/record.js';
import { asBuffer } from './file/seal.js';
import { NameFilter } from './name-filter.js';
import type { Description, Engine } from './worker/engine.js';
import { type startThread, WorkerLink } from './worker/link.js';

const REMEMBERED_VERSIONS = 100_000;
const BLOCKS_AT_ONCE = 4;

const ignore = () => {};
const partOf = (piece: Piece): Part =>
  typeof piece === 'string' ? { leaseSets: decodeLeaseSets(piece) } : { lines: asBuffer(piece) };

/**
 * Keeps rooms in a directory. SQLite runs in a worker thread (worker/engine.ts); this side encodes
 * and decodes. Nobody else writes there, so it can mostly tell without asking that a head is current.
 */
export class SqliteStore implements Store {
  readonly epoch: string;
  readonly shared = false;
  /** Enough commits to share an fsync well, and few enough loads that a request waits behind them briefly. */
  readonly concurrency = 256;
  readonly #link: WorkerLink;
  readonly #commits: CommitQueue;
  /** Holds every stored room, so a room that it lacks stands at the floor. */
  #used!: NameFilter;
  /** Of stored rooms that were used lately. */
  readonly #versions = new Map<string, number>();
  #floors!: Floors;
  #lastHandle = 0;

  private constructor(link: WorkerLink, description: Description) {
    this.epoch = description.epoch;
    this.#link = link;
    this.#commits = new CommitQueue(async (records) => {
      const outcome = await link.call('commit', records);
      for (const [slot, floor] of outcome.raised) this.#floors.slots.set(slot, floor);
      return outcome;
    });
    this.#learn(description);
    link.onRestart = (description) => this.#learn(description);
  }

  static async open(directory: string, start?: typeof startThread): Promise<SqliteStore> {
    const link = new WorkerLink(resolve(directory), start);
    try {
      return new SqliteStore(link, await link.start());
    } catch (error) {
      await link.close();
      throw error;
    }
  }

  async fetch(room: string, known: RoomHead | undefined): Promise<Update | undefined> {
    if (this.#isCurrent(room, known)) return undefined;
    if (!this.#used.mayHave(room)) {
      const head = this.#floors.of(room);
      const current = known?.stored === false && known.version === head.version;
      return current ? undefined : { head, whole: true, parts: [] };
    }
    const handle = ++this.#lastHandle;
    try {
      const { head, first } = await this.#link.call('load', handle, room, known);
      if (head.stored) this.#remember(room, head);
      return first && { head, whole: true, parts: this.#parts(handle, first) };
    } catch (error) {
      this.#release(handle);
      throw error;
    }
  }

  async begin(room: string, known: RoomHead): Promise<Transaction> {
    const update = this.#isCurrent(room, known) ? undefined : await this.fetch(room, known);
    const commit = (commit: Commit) => this.#commit(room, update?.head ?? known, commit);
    return { now: Date.now(), update, commit, release: ignore };
  }

  async *changes(room: string, after: number, upTo: number): AsyncIterable<readonly Change[]> {
    for (let cursor: Cursor = { revision: after, block: 0 }; cursor.revision < upTo; ) {
      const chunk = await this.#link.call('changes', room, cursor, upTo);
      const changes = decodeChanges(chunk.text, cursor.revision, upTo);
      if (changes.length) yield changes;
      cursor = chunk.cursor;
    }
  }

  kept(room: string) {
    return this.#link.call('kept', room);
  }

  revisionAt(room: string, time: number) {
    return this.#link.call('revisionAt', room, time);
  }

  list(query: Parameters<Store['list']>[0]) {
    return this.#link.call('list', query);
  }

  async due(aheadMs: number) {
    const now = Date.now();
    const lines = await this.#link.call('due', now + aheadMs);
    return { now, rooms: lines ? lines.split('\n') : [] };
  }

  trim(retention: Retention) {
    return this.#link.call('trim', retention);
  }

  floors() {
    return this.#link.call('floors');
  }

  ping() {
    return this.#link.call('ping');
  }

  size() {
    return this.#link.call('size');
  }

  async close(): Promise<void> {
    await this.#commits.drain();
    await this.#link.close();
  }

  #learn({ floors, used }: Description): void {
    this.#floors = new Floors(floors);
    this.#used = new NameFilter(used);
    this.#versions.clear();
  }

  #isCurrent(room: string, known: RoomHead | undefined): boolean {
    return known?.stored === true && this.#versions.get(room) === known.version;
  }

  #remember(room: string, head: RoomHead): void {
    if (this.#versions.size > REMEMBERED_VERSIONS) this.#versions.clear();
    this.#versions.set(room, head.version);
  }

  /** Asks for the next step before decoding this one, so that both threads work. */
  async *#parts(handle: number, first: ReturnType<Engine['read']>): AsyncIterable<Part> {
    let step = first;
    try {
      const pace = new Pace();
      for (;;) {
        const next = step.done ? undefined : this.#link.call('read', handle);
        next?.catch(ignore);
        for (const piece of step.pieces) {
          if (pace.due) await pace.rest();
          yield partOf(piece);
        }
        if (!next) return;
        step = await next;
      }
    } finally {
      if (!step.done) this.#release(handle);
    }
  }

  async #commit(room: string, before: RoomHead, commit: Commit): Promise<void> {
    // The worker checks in turn that `before` is still what is stored.
    checkFollows(room, before, commit);
    const { head, purge } = commit;
    const { changes, leaseSets } = purge ? { changes: [], leaseSets: [] } : commit;
    const start = purge ? head : before.stored ? undefined : before;
    const changeText = changes instanceof BulkChanges ? undefined : oneBlock(changes, encodeChange);
    const leaseSetText = oneBlock(leaseSets, encodeLeaseSet);
    const stage = changeText === undefined || leaseSetText === undefined ? ++this.#lastHandle : 0;
    if (!before.stored) this.#used.add(room);
    try {
      const record = encodeRecord({
        room,
        head,
        origin: start && { revision: start.revision, at: start.at },
        unused: !before.stored,
        purge,
        erases: erasedBy(commit),
        stage,
        changes: changes.length,
        leaseSets: leaseSets.length,
        firstAt: endOf(changes, 'first')?.at ?? null,
        bytes: stage ? await this.#stage(stage, room, commit) : (changeText as string).length,
        changeText: stage ? '' : (changeText as string),
        leaseSetText: stage ? '' : (leaseSetText as string),
      });
      await this.#commits.add(record);
      if (purge) this.#versions.delete(room);
      else this.#remember(room, head);
    } catch (error) {
      this.#versions.delete(room);
      throw error;
    } finally {
      if (stage) this.#release(stage);
    }
  }

  /** Stores a large commit's blocks, unseen, a few at a time. Gives the length of its changes. */
  async #stage(handle: number, room: string, commit: Commit): Promise<number> {
    const pace = new Pace();
    const blocks: Block[] = [];
    let bytes = 0;
    let storing: Promise<void> | undefined;
    for (const block of blocksOfCommit(commit)) {
      if (block.kind === 'changes') bytes += block.text.length;
      if (blocks.length === BLOCKS_AT_ONCE) {
        await storing;
        storing = this.#link.call('stage', handle, room, blocks.splice(0), !storing);
        storing.catch(ignore);
      }
      blocks.push(block);
      if (pace.due) await pace.rest();
    }
    await storing;
    await this.#link.call('stage', handle, room, blocks, !storing);
    return bytes;
  }

  #release(handle: number): void {
    this.#link.call('release', handle).catch(ignore);
  }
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

function* blocksOfCommit({ head, changes, leaseSets }: Commit): Generator<Block> {
  yield* changes instanceof BulkChanges ? blocksOfBulk(changes) : blocksOfChanges(changes);
  for (const { text } of blocksOf(leaseSets, encodeLeaseSet, BLOCK_LENGTH)) {
    yield { kind: 'holdings', position: head.version, text };
  }
}
