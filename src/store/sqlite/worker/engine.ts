import { notApplied } from '../../../model/problem.js';
import type { Fact, FactKind, Floor, FloorTable, Health, Retention, RoomHead } from '../../../room/store.js';
import { type Block, Blocks, type Owner } from '../file/blocks.js';
import type { Database } from '../file/database.js';
import { type DirectoryOptions, openDirectory, storeFile } from '../file/directory.js';
import { markForNewEpoch } from '../file/epoch.js';
import { Eraser } from '../file/eraser.js';
import { EventReader } from '../file/event-reader.js';
import { eraseEvents, purgeEvents, showStaged, stageEvents } from '../file/event-rows.js';
import { readFacts, writeFacts } from '../file/fact-rows.js';
import { readFloors, readForgotten } from '../file/floor-rows.js';
import { JobRunner } from '../file/jobs.js';
import { Journal, type Rows } from '../file/journal.js';
import type { Piece } from '../file/present.js';
import { Reader } from '../file/reader.js';
import { type CommitRecord, decodeRecords, encodeRecord } from '../file/record.js';
import { bytesOfStore, type Reserve } from '../file/reserve.js';
import { isOutOfSpace, StorageError } from '../file/storage-error.js';
import { describeDamage, explain } from '../file/store-file.js';
import { Trimmer } from '../file/trimmer.js';
import { Wiper } from '../file/wiper.js';
import { NameFilter } from '../name-filter.js';
import { type Failure, failureOf } from './failure.js';

const STEP_MS = 1;

type Opened = Awaited<ReturnType<typeof openDirectory>>;

export interface EngineOptions extends DirectoryOptions {
  readonly directory: string;
}

export interface Description {
  readonly epoch: string;
  readonly secret: string;
  /** Says which rooms are damaged, if any are. */
  readonly damage: string | undefined;
  readonly floors: FloorTable;
  /** The bits of a `NameFilter` of the stored rooms. */
  readonly used: Uint8Array;
}

/** What came of a batch of commits. */
export interface Outcome {
  /** By their place in the batch. All the others are stored. */
  readonly refused: Map<number, Failure>;
  readonly raised: readonly [slot: number, floor: Floor][];
}

/** A load or a staged commit, which takes several calls. The caller numbers it, and ends it with `release`. */
interface Handle {
  readonly unpin: () => void;
  readonly pieces?: Generator<Piece>;
  staging?: Owner;
  hasEvents?: boolean;
}

/**
 * The store as the worker thread runs it. Each method is a message, as is each of the two readers', and none
 * holds the thread for long.
 */
export class Engine {
  readonly reader: Reader;
  readonly eventReader: EventReader;
  readonly #file: string;
  readonly #database: Database;
  readonly #reserve: Reserve;
  readonly #unlock: () => void;
  readonly #blocks: Blocks;
  readonly #journal: Journal;
  readonly #trimmer: Trimmer;
  readonly #wiper: Wiper;
  readonly #eraser: Eraser;
  readonly #jobs: JobRunner;
  readonly #damage: string | undefined;
  readonly #handles = new Map<number, Handle>();
  #trimming: Promise<unknown> = Promise.resolve();
  /** Why the last write was not stored. */
  #writeFailure: StorageError | undefined;
  /** The failure for which trimming has taken the reserve. Until it is done, only purges may write. */
  #shortage: unknown;
  /** The journal may hold commits of a room that has been purged since the last trimming. */
  #purged = false;

  private constructor(file: string, { database, reserve, unlock, damaged }: Opened) {
    this.#file = file;
    this.#database = database;
    this.#reserve = reserve;
    this.#unlock = unlock;
    this.#damage = damaged.length > 0 ? describeDamage(file, damaged) : undefined;
    this.#blocks = new Blocks(database);
    this.#journal = new Journal(database, this.#blocks);
    this.reader = new Reader(database, this.#blocks, this.#journal);
    this.eventReader = new EventReader(database);
    this.#jobs = new JobRunner(database);
    this.#wiper = new Wiper(database, file);
    this.#eraser = new Eraser(database, this.#blocks, this.#journal, this.#wiper, this.#jobs);
    this.#trimmer = new Trimmer(database, this.#blocks, this.#jobs);
  }

  static async open({ directory, ...options }: EngineOptions): Promise<Engine> {
    const file = storeFile(directory);
    let opened: Opened | undefined;
    try {
      opened = await openDirectory(directory, options);
      return new Engine(file, opened);
    } catch (error) {
      opened?.database.close();
      opened?.unlock();
      throw explain(file, error);
    }
  }

  describe(): Description {
    const used = new NameFilter();
    for (const name of this.reader.names()) used.add(name);
    const store = this.#database.get('SELECT epoch, secret FROM store') as Pick<
      Description,
      'epoch' | 'secret'
    >;
    return { ...store, damage: this.#damage, floors: readFloors(this.#database), used: used.bits };
  }

  async floors() {
    // A room that has begun again takes its name off the forgotten ones only when it is flushed.
    await this.#journal.flush();
    return { ...readFloors(this.#database), forgotten: readForgotten(this.#database) };
  }

  readFacts(kind: FactKind) {
    return readFacts(this.#database, kind);
  }

  writeFacts(kind: FactKind, facts: readonly Fact[], onlyRaise: boolean): void {
    this.#writing(() => this.#database.transaction(() => writeFacts(this.#database, kind, facts, onlyRaise)));
  }

  markForNewEpoch(): void {
    this.#database.transaction(() => markForNewEpoch(this.#database));
  }

  /** Makes a batch of records durable, but for those that it refuses. `events` has their events, by room. */
  commit(text: string, events?: ReadonlyMap<string, string>): Outcome {
    const refused = new Map<number, Failure>();
    const all = [...decodeRecords(text)];
    const rows = this.#journal.rowsOf(all);
    const rooms = new Set<string>();
    const records = all.filter((record, place) => {
      try {
        if (rooms.has(record.room)) throw doesNotFollow(record, 'has another commit in this batch');
        this.#admit(record, rows);
        return rooms.add(record.room);
      } catch (error) {
        refused.set(place, failureOf(error, 'commit'));
        return false;
      }
    });
    if (records.length === 0) return { refused, raised: [] };
    const admitted = refused.size > 0 ? records.map(encodeRecord).join('') : text;
    const storeEvents = () => {
      for (const record of records) this.#storeEvents(record, events?.get(record.room));
    };
    return { refused, raised: this.#writing(() => this.#store(admitted, records, rows, storeEvents)) };
  }

  /** Work that can wait until a commit has been answered. */
  catchUp(): void {
    if (!this.#journal.needsFlush) return;
    // A failure is ignored here: the next trimming flushes too, and reports it.
    this.#journal.flush().then(
      () => this.#shortage || this.#reserve.fill(),
      () => {},
    );
  }

  /** Stores blocks that no room shows until a commit names `handle`. */
  stage(handle: number, room: string, blocks: Block[], first: boolean): void {
    if (first) this.#handles.set(handle, { unpin: this.#blocks.pin(room) });
    const stage = this.#handle(handle);
    if (this.#shortage) throw this.#shortage;
    stage.staging = this.#writing(() =>
      this.#database.unsynced(() => {
        const staging = stage.staging ?? this.#blocks.openStaging(room);
        for (const block of blocks) this.#blocks.add(staging, block);
        return staging;
      }),
    );
  }

  /** After `stage`. None of these may replace a stored event, since that could not be undone. */
  stageEvents(handle: number, room: string, version: number, text: string): void {
    const stage = this.#handle(handle);
    if (this.#shortage) throw this.#shortage;
    const work = () => stageEvents(this.#database, room, version, text, stage.hasEvents ?? false);
    this.#writing(() => this.#database.unsynced(work));
    stage.hasEvents = true;
  }

  /** The room's head and, unless that is the known one, the first step of reading it. */
  load(handle: number, name: string, known: RoomHead | undefined) {
    return this.#database.reading(() => {
      const { head, present } = this.reader.room(name);
      if (head.version === known?.version && head.stored === known.stored) return { head, first: undefined };
      this.#handles.set(handle, { pieces: present(), unpin: this.#blocks.pin(name) });
      return { head, first: this.read(handle) };
    });
  }

  read(handle: number): { pieces: Piece[]; done: boolean } {
    const source = this.#handle(handle).pieces as Generator<Piece>;
    const pieces: Piece[] = [];
    const until = performance.now() + STEP_MS;
    do {
      const { value, done } = source.next();
      if (done) {
        this.release(handle);
        return { pieces, done };
      }
      if (value.length > 0) pieces.push(value);
    } while (performance.now() < until);
    return { pieces, done: false };
  }

  release(handle: number): void {
    const { pieces, unpin } = this.#handles.get(handle) ?? {};
    pieces?.return(undefined);
    unpin?.();
    this.#handles.delete(handle);
  }

  trim(retention: Retention): Promise<string[]> {
    const trimmed = this.#trimming.then(async () => {
      try {
        await this.#trim(retention).catch((error) => {
          this.#takeReserve(error);
          this.#shortage = error;
          return this.#trim(retention);
        });
      } finally {
        this.#shortage = undefined;
        this.#reserve.fill();
      }
      return this.reader.dead();
    });
    this.#trimming = trimmed.catch(() => {});
    return trimmed;
  }

  /** After a failed write it tries one of its own, since a server that is thought unwritable may get none. */
  ping(): Health {
    this.#database.value('SELECT epoch FROM store');
    try {
      if (this.#writeFailure && !this.#shortage) this.#writing(() => this.#journal.probe());
    } catch (error) {
      if (error !== this.#writeFailure) throw error;
    }
    if (!this.#writeFailure) return { writable: true };
    return { writable: false, reason: `The store failed: ${this.#writeFailure.message}.` };
  }

  size(): number {
    return bytesOfStore(this.#file) + this.#reserve.bytes;
  }

  async close(): Promise<void> {
    this.#jobs.stopped = true;
    await this.#trimming;
    this.#jobs.stopped = false;
    // An erased person must not stay in the file until the next start. That goes on with whatever the disk fails.
    await this.#journal.empty().catch(() => {});
    await this.#eraser.run().catch(() => {});
    this.#database.checkpoint();
    this.#database.close();
    this.#wiper.close();
    this.#unlock();
  }

  #admit(record: CommitRecord, rows: Rows): void {
    const stored = this.#journal.versionOf(record.room, rows);
    if (stored !== (record.origin ? undefined : record.head.version - 1)) {
      throw doesNotFollow(record, stored === undefined ? 'is not stored' : `is stored at version ${stored}`);
    }
    if (record.stage) this.#handle(record.stage);
    if (this.#shortage && !record.purge) throw this.#shortage;
  }

  /** `text` is the records' encoding. */
  #store(text: string, records: CommitRecord[], rows: Rows, alongside: () => void): Outcome['raised'] {
    if (!records.some(({ purge, erases, stage }) => purge || erases || stage)) {
      this.#journal.append(text, records, rows, alongside);
      return [];
    }
    const purges = records.some(({ purge }) => purge);
    this.#purged ||= purges;
    const commit = () =>
      this.#journal.commitFlushed(records, (stage) => this.#handle(stage).staging as Owner, alongside);
    try {
      return commit();
    } catch (error) {
      if (!purges || (error as StorageError).mayBeStored) throw error;
      this.#takeReserve(error);
      try {
        return commit();
      } finally {
        if (!this.#shortage) this.#reserve.fill();
      }
    }
  }

  #storeEvents({ room, head, purge, erases, stage }: CommitRecord, text: string | undefined): void {
    const staged = stage > 0 && this.#handle(stage).hasEvents === true;
    if (purge) purgeEvents(this.#database, room);
    if (text) stageEvents(this.#database, room, head.version, text, staged);
    if (text || staged) showStaged(this.#database, room, () => this.reader.room(room).kept);
    if (erases) eraseEvents(this.#database, room, erases);
  }

  async #trim(retention: Retention): Promise<void> {
    // Each part runs though another has failed. On a full disk, trimming may be what makes room for the others.
    const failures: unknown[] = [];
    const failed = (error: unknown) => failures.push(error);
    const isFull = () => [this.#shortage, this.#writeFailure, ...failures].some(isOutOfSpace);
    const emptying = this.#purged || isFull();
    this.#purged = false;
    await (emptying ? this.#journal.empty() : this.#journal.flush()).catch(failed);
    await this.#eraser.run().catch(failed);
    await this.#trimmer.run(retention, isFull()).catch(failed);
    if (failures.length > 0) throw failures.find(isOutOfSpace) ?? failures[0];
  }

  /** Makes room for work that frees space, if that is what it failed for. Otherwise throws its error. */
  #takeReserve(error: unknown): void {
    if (!isOutOfSpace(error)) throw error;
    this.#reserve.release();
    this.#database.checkpoint();
  }

  #writing<T>(write: () => T): T {
    try {
      const result = write();
      this.#writeFailure = undefined;
      return result;
    } catch (error) {
      if (error instanceof StorageError) this.#writeFailure = error;
      throw error;
    }
  }

  #handle(handle: number): Handle {
    const found = this.#handles.get(handle);
    if (!found) throw notApplied("The store's thread was restarted part way.");
    return found;
  }
}

function doesNotFollow({ room, head }: CommitRecord, why: string): Error {
  return new Error(
    `a commit of version ${head.version} does not follow ${JSON.stringify(room)}, which ${why}`,
  );
}
