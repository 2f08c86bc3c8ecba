import { resolve } from 'node:path';
import { discard } from '../../consistency/pages/scratch.js';
import type { Change } from '../../model/change.js';
import { occupantTree } from '../../model/occupant-tree.js';
import type {
  Batch,
  Commit,
  EventQuery,
  Facts,
  Part,
  Retention,
  RoomCommit,
  RoomHead,
  Store,
  Update,
} from '../../room/store.js';
import { Pace } from '../../stream/pace.js';
import { decodeChanges, decodeLeaseSets } from '../change-block.js';
import { Floors } from '../rules.js';
import { blocksOfCommit, eventsOfRecord, eventsToStage, recordOf } from './encoding.js';
import type { Block, Cursor } from './file/blocks.js';
import type { EventCursor } from './file/event-reader.js';
import type { Piece } from './file/present.js';
import { encodeRecord, eventsIn } from './file/record.js';
import { asBuffer } from './file/seal.js';
import { NameFilter } from './name-filter.js';
import type { Description, Engine } from './worker/engine.js';
import { errorOf } from './worker/failure.js';
import { WorkerLink } from './worker/link.js';
import type { startThread } from './worker/start-thread.js';

const REMEMBERED_VERSIONS = 100_000;
const BLOCKS_AT_ONCE = 4;
const PEOPLE_AT_ONCE = 200;

const ignore = () => {};
const partOf = (piece: Piece): Part =>
  typeof piece === 'string' ? { leaseSets: decodeLeaseSets(piece) } : { lines: asBuffer(piece) };

/**
 * Keeps rooms in a directory. SQLite runs in a worker thread (worker/engine.ts); this side encodes
 * and decodes. Nobody else writes there, so it can mostly tell without asking that a head is current.
 */
export class SqliteStore implements Store {
  readonly epoch: string;
  readonly secret: string;
  readonly summary?: string;
  readonly shared = false;
  /** Nobody else writes them, so nobody polls them, and every read gives them all. */
  readonly facts: Facts = {
    read: async (kind) => ({ facts: await this.#link.call('readFacts', kind), mark: '' }),
    write: (kind, facts, { onlyRaise = false } = {}) => this.#link.call('writeFacts', kind, facts, onlyRaise),
  };
  /** Enough commits to share an fsync well, and few enough loads that a request waits behind them briefly. */
  readonly concurrency = 256;
  /** Its thread stores one at a time. A second that waited there would only close early, and so be smaller. */
  readonly batchesAtOnce = 1;
  readonly #link: WorkerLink;
  /** Holds every stored room, so a room that it lacks stands at the floor. */
  #used!: NameFilter;
  /** Of stored rooms that were used lately. */
  readonly #versions = new Map<string, number>();
  #floors!: Floors;
  #lastHandle = 0;

  private constructor(link: WorkerLink, description: Description) {
    this.epoch = description.epoch;
    this.secret = description.secret;
    if (description.damage) this.summary = description.damage;
    this.#link = link;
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
      return isSameHead(head, known) ? undefined : { head, whole: true, parts: [] };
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

  async transact(known: ReadonlyMap<string, RoomHead>, { alone = false } = {}): Promise<Batch> {
    const updates = new Map<string, Update>();
    const deferred = new Set<string>();
    const unsure: string[] = [];
    for (const [room, head] of known) {
      if (this.#isCurrent(room, head)) continue;
      if (!alone && this.#used.mayHave(room)) {
        unsure.push(room);
        continue;
      }
      const update = await this.fetch(room, head);
      if (update) updates.set(room, update);
    }
    // One question for all of them. A room that turns out to need loading would hold up the rest.
    const heads = unsure.length > 0 ? await this.#link.call('heads', unsure) : [];
    for (const [index, room] of unsure.entries()) {
      const head = heads[index];
      if (head && isSameHead(head, known.get(room))) continue;
      if (head?.stored === false) updates.set(room, { head, whole: true, parts: [] });
      else deferred.add(room);
    }
    const before = (room: string) => updates.get(room)?.head ?? (known.get(room) as RoomHead);
    const commit = (commits: readonly RoomCommit[]) => this.#commit(commits, before);
    return { now: Date.now(), updates, deferred, commit, release: ignore };
  }

  async *changes(room: string, after: number, upTo: number): AsyncIterable<readonly Change[]> {
    for (let cursor: Cursor = { revision: after, block: 0 }; cursor.revision < upTo; ) {
      const chunk = await this.#link.call('changes', room, cursor, upTo);
      const changes = decodeChanges(chunk.text, cursor.revision, upTo);
      if (changes.length) yield changes;
      cursor = chunk.cursor;
    }
  }

  async *events(room: string, query: EventQuery & { after: number; upTo: number }) {
    const start: EventCursor = [Math.floor(query.after) + 1, '', 0];
    const { upTo, version, ids } = query;
    const read = (after: EventCursor) => this.#link.call('events', room, after, { upTo, version, ids });
    for (let chunk = await read(start); chunk; chunk = await read(chunk.cursor)) yield eventsIn(chunk.text);
  }

  async *lastEvents(room: string, { time, version, ids }: EventQuery & { time: number }) {
    const named = ids && [...new Set(ids)];
    const next = (after = '') =>
      named?.splice(0, PEOPLE_AT_ONCE) ?? this.#link.call('peopleAfter', room, after, PEOPLE_AT_ONCE);
    for (let people = await next(); people.length > 0; people = await next(people.at(-1))) {
      yield eventsIn(await this.#link.call('lastEvents', room, people, time, version));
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

  backup(file: string): Promise<void> {
    return this.#link.backUp(resolve(file));
  }

  /** For a store that has been copied to go on elsewhere: its next opening takes a new epoch, as a restore does. */
  startNewEpoch(): Promise<void> {
    return this.#link.call('markForNewEpoch');
  }

  async purgeIfDamaged(room: string): Promise<boolean> {
    const before = await this.#link.call('headIfDamaged', room);
    if (!before) return false;
    const { capacity, version } = before;
    const [revision, at] = [before.revision + 1, Math.max(before.at, Date.now())];
    const head = { revision, version: version + 1, count: 0, capacity, at, due: null, stored: true };
    // Who leaves cannot be known, and a purge drops its own changes anyway.
    const changes = [{ revision, at, before: undefined, after: undefined, lastSeenAt: undefined }];
    const purge = { room, head, changes, occupants: occupantTree(), leaseSets: [], purge: true };
    const refused = await this.#commit([purge], () => before);
    if (refused.size > 0) throw refused.get(room);
    return true;
  }

  ping() {
    return this.#link.call('ping');
  }

  size() {
    return this.#link.call('size');
  }

  close(): Promise<void> {
    return this.#link.close();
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
        for (const piece of step.pieces) if (typeof piece !== 'string') discard(piece);
        if (!next) return;
        step = await next;
      }
    } finally {
      if (!step.done) this.#release(handle);
    }
  }

  async #commit(
    commits: readonly RoomCommit[],
    headBefore: (room: string) => RoomHead,
  ): Promise<Map<string, Error>> {
    const refused = new Map<string, Error>();
    const sent: RoomCommit[] = [];
    const stages: number[] = [];
    const events = new Map<string, string>();
    let records = '';
    try {
      for (const commit of commits) {
        try {
          let record = recordOf(commit, headBefore(commit.room));
          if (record.stage) {
            const stage = ++this.#lastHandle;
            stages.push(stage);
            record = { ...record, stage, bytes: await this.#stage(stage, commit.room, commit) };
          }
          if (record.origin) this.#used.add(commit.room);
          if (commit.events) events.set(commit.room, eventsOfRecord(commit, record));
          records += encodeRecord(record);
          sent.push(commit);
        } catch (error) {
          refused.set(commit.room, error as Error);
        }
      }
      if (sent.length === 0) return refused;
      const outcome = await this.#link.call('commit', records, events.size > 0 ? events : undefined);
      for (const [slot, floor] of outcome.raised) this.#floors.slots.set(slot, floor);
      for (const [place, { room, head, purge }] of sent.entries()) {
        const failure = outcome.refused.get(place);
        if (failure) refused.set(room, errorOf(failure));
        if (failure || purge) this.#versions.delete(room);
        else this.#remember(room, head);
      }
      return refused;
    } catch (error) {
      for (const { room } of sent) this.#versions.delete(room);
      throw error;
    } finally {
      for (const stage of stages) this.#release(stage);
    }
  }

  /** Stores a large commit's blocks, unseen, a few at a time. Gives the length of its changes. */
  async #stage(handle: number, room: string, commit: Commit): Promise<number> {
    const pace = new Pace();
    const blocks: Block[] = [];
    let bytes = 0;
    let storing: Promise<void> | undefined;
    for (const block of blocksOfCommit(commit)) {
      if (block.kind === 'changes') bytes += block.length ?? block.text.length;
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
    for (const text of eventsToStage(commit))
      await this.#link.call('stageEvents', handle, room, commit.head.version, text);
    return bytes;
  }

  #release(handle: number): void {
    this.#link.call('release', handle).catch(ignore);
  }
}

function isSameHead(head: RoomHead, known: RoomHead | undefined): boolean {
  return head.version === known?.version && head.stored === known.stored;
}
