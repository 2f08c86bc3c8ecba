import { outcomeUnknown } from '../../../model/problem.js';
import type { Retention, RoomHead, Store } from '../../../room/store.js';
import { type Block, Blocks, type Cursor } from '../file/blocks.js';
import { codeOf, type Database } from '../file/database.js';
import { openDirectory } from '../file/directory.js';
import { Journal } from '../file/journal.js';
import type { Piece } from '../file/present.js';
import { Reader } from '../file/reader.js';
import { Upkeep } from '../file/trimmer.js';
import { NameFilter } from '../name-filter.js';

const STEP_MS = 1;

/** These come before the write-ahead log has the whole of a transaction. After others, it may have. */
const SURELY_UNSTORED = /^SQLITE_(FULL|IOERR_WRITE|BUSY|READONLY|CORRUPT)/;

/** A load or a staged commit, which takes several calls. The caller numbers it, and ends it with `release`. */
interface Handle {
  readonly unpin: () => void;
  readonly pieces?: Generator<Piece>;
  pile?: number;
}

/** The store as the worker thread runs it. Each method is a message, and none holds the thread for long. */
export class Engine {
  readonly #database: Database;
  readonly #unlock: () => void;
  readonly #blocks: Blocks;
  readonly #journal: Journal;
  readonly #reader: Reader;
  readonly #upkeep: Upkeep;
  readonly #handles = new Map<number, Handle>();
  #trimming: Promise<unknown> = Promise.resolve();

  constructor(directory: string) {
    ({ database: this.#database, unlock: this.#unlock } = openDirectory(directory));
    // A killed process may have written a commit and not synced it. Do that before a reader sees it.
    this.#checkpoint('PASSIVE');
    this.#blocks = new Blocks(this.#database);
    this.#journal = new Journal(this.#database, this.#blocks);
    this.#reader = new Reader(this.#database, this.#blocks, this.#journal);
    this.#upkeep = new Upkeep(this.#database, this.#blocks);
  }

  describe() {
    const used = new NameFilter();
    for (const name of this.#reader.names()) used.add(name);
    const epoch = this.#database.value<string>('SELECT epoch FROM store');
    return { epoch, floor: this.#journal.floor, used: used.bits };
  }

  /** Makes a group of records durable. One that must be `filed` may raise the floor, and gives it. */
  commit(records: string, filed: boolean): RoomHead | undefined {
    try {
      if (!filed) return void this.#journal.append(records);
      this.#journal.commitFiled(records, (stage) => this.#handles.get(stage)?.pile ?? 0);
      return this.#journal.floor;
    } catch (error) {
      if (SURELY_UNSTORED.test(codeOf(error))) throw error;
      throw outcomeUnknown(`The store failed: ${(error as Error).message}.`);
    }
  }

  /** Work that can wait until a commit has been answered. */
  catchUp(): void {
    this.#journal.fileIfLong();
  }

  stage(handle: number, room: string, blocks: Block[]): void {
    const stage = this.#handles.get(handle) ?? { unpin: this.#blocks.pin(room) };
    this.#handles.set(handle, stage);
    stage.pile = this.#database.unsynced(() => {
      const pile = stage.pile ?? this.#blocks.pile(room);
      for (const block of blocks) this.#blocks.add(pile, block);
      return pile;
    });
  }

  /** The room's head and, unless that is the known one, the first step of reading it. */
  load(handle: number, name: string, known: RoomHead | undefined) {
    const { head, present } = this.#reader.room(name);
    if (head.version === known?.version && head.stored === known.stored) return { head, first: undefined };
    this.#handles.set(handle, { pieces: present(), unpin: this.#blocks.pin(name) });
    return { head, first: this.read(handle) };
  }

  read(handle: number): { pieces: Piece[]; done: boolean } {
    const source = this.#handles.get(handle)?.pieces;
    if (!source) throw new Error('the load has ended');
    const pieces: Piece[] = [];
    const until = performance.now() + STEP_MS;
    do {
      const { value, done } = source.next();
      if (done) {
        this.release(handle);
        return { pieces, done };
      }
      if (value.text) pieces.push(value);
    } while (performance.now() < until);
    return { pieces, done: false };
  }

  release(handle: number): void {
    this.#handles.get(handle)?.unpin();
    this.#handles.delete(handle);
  }

  changes(room: string, cursor: Cursor, upTo: number) {
    return this.#reader.changes(room, cursor, upTo);
  }

  kept(room: string) {
    return this.#reader.room(room).kept;
  }

  revisionAt(room: string, time: number) {
    return this.#reader.revisionAt(room, time);
  }

  list(query: Parameters<Store['list']>[0]) {
    return this.#reader.list(query);
  }

  due(time: number) {
    return this.#reader.due(time);
  }

  trim(retention: Retention): Promise<string[]> {
    const trimmed = this.#trimming.then(async () => {
      // On a full disk, trimming may be what makes room for the next filing.
      const failure = this.#journal.file();
      await this.#upkeep.run(retention);
      if (failure) throw failure;
      return this.#reader.dead();
    });
    this.#trimming = trimmed.catch(() => {});
    return trimmed;
  }

  ping(): void {
    this.#database.value('SELECT epoch FROM store');
  }

  size(): number {
    return this.#database.value('PRAGMA page_count') * this.#database.value('PRAGMA page_size');
  }

  async close(): Promise<void> {
    this.#upkeep.stop();
    await this.#trimming;
    this.#journal.file();
    this.#checkpoint('TRUNCATE');
    this.#database.close();
    this.#unlock();
  }

  #checkpoint(mode: 'PASSIVE' | 'TRUNCATE'): void {
    try {
      this.#database.exec(`PRAGMA wal_checkpoint(${mode})`);
    } catch {
      // On a full disk the write-ahead log stays as it is, and is still read.
    }
  }
}
