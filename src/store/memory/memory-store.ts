import { randomBytes } from 'node:crypto';
import { Draft } from '../../consistency/tree/draft.js';
import { Tree } from '../../consistency/tree/tree.js';
import type { Entry } from '../../model/entry.js';
import { sortKey } from '../../model/names.js';
import { historyCompacted } from '../../model/problem.js';
import {
  type Change,
  type Commit,
  type Health,
  type Kept,
  type LeaseSet,
  NEW_STORE_FLOOR,
  type Part,
  type Retention,
  type RoomHead,
  type RoomInfo,
  type Store,
  type Transaction,
  type Update,
} from '../../room/store.js';
import { Pace } from '../../stream/pace.js';
import { dropOldest, MemoryLog } from './memory-log.js';

const CHUNK = 1000;

interface StoredRoom {
  readonly key: string;
  readonly name: string;
  head: RoomHead;
  readonly entries: Map<string, Entry>;
  readonly leaseSets: Map<string, LeaseSet>;
  readonly log: MemoryLog;
  /** A large commit is part way in, so the log runs ahead of the head. */
  committing: boolean;
}

/** Keeps everything in this process, and loses it on a stop. */
export class MemoryStore implements Store {
  readonly epoch = randomBytes(8).toString('hex');
  readonly shared = false;
  readonly inMemory = true;
  readonly #rooms = new Draft(Tree.empty<StoredRoom>());
  readonly #leased = new Set<StoredRoom>();
  #floor = NEW_STORE_FLOOR;

  async fetch(name: string, known: RoomHead | undefined): Promise<Update | undefined> {
    return this.#update(this.#room(name), known);
  }

  async begin(name: string, known: RoomHead): Promise<Transaction> {
    const room = this.#room(name);
    const floor = this.#floor;
    return {
      now: Date.now(),
      update: this.#update(room, known),
      commit: (commit) => this.#commit(room ?? this.#create(name, floor), commit),
      release() {},
    };
  }

  async *changes(name: string, after: number, upTo: number): AsyncIterable<readonly Change[]> {
    // The position is a revision and an offset into it, because trimming moves the indexes.
    for (let whole = after, offset = 0; whole < upTo; ) {
      const log = this.#room(name)?.log;
      const kept = log?.kept ?? this.#floor;
      if (!log || whole < kept.revision) throw historyCompacted(kept.revision);
      const start = log.countUpTo('revision', whole) + offset;
      const end = Math.min(start + CHUNK, log.countUpTo('revision', upTo));
      const chunk = log.slice(start, end);
      whole = Math.min(upTo, (log.at(end)?.revision ?? Number.POSITIVE_INFINITY) - 1);
      offset = end - log.countUpTo('revision', whole);
      yield chunk;
    }
  }

  async kept(name: string): Promise<Kept> {
    const { revision, at } = this.#room(name)?.log.kept ?? this.#floor;
    return { revision, at };
  }

  async revisionAt(name: string, time: number): Promise<number> {
    const room = this.#room(name);
    const kept = room?.log.kept ?? this.#floor;
    if (time < kept.at) throw historyCompacted(kept.revision);
    const last = room?.log.at(room.log.countUpTo('at', time) - 1) ?? kept;
    return Math.min(last.revision, (room?.head ?? kept).revision);
  }

  async list({ prefix, after, limit }: Parameters<Store['list']>[0]): Promise<RoomInfo[]> {
    const rooms = this.#rooms.publish();
    const fromPrefix = sortKey(prefix) > sortKey(after);
    const start = sortKey(fromPrefix ? prefix : after);
    const exact = fromPrefix ? rooms.get(start) : undefined;
    const listed: RoomInfo[] = [];
    let chunk = exact ? [exact] : rooms.chunkAfter(start);
    for (; chunk; chunk = rooms.chunkAfter(chunk.at(-1)?.key)) {
      for (const room of chunk) {
        if (listed.length === limit || !room.name.startsWith(prefix)) return listed;
        const { revision, count, capacity, stored } = room.head;
        if (stored && !isDead(room)) listed.push({ room: room.name, revision, count, capacity });
      }
    }
    return listed;
  }

  async due(aheadMs: number): Promise<{ now: number; rooms: string[] }> {
    const now = Date.now();
    const due = [...this.#leased].filter(({ head }) => head.due !== null && head.due <= now + aheadMs);
    return { now, rooms: due.map(({ name }) => name) };
  }

  async trim({ seconds, changes, bytes }: Retention): Promise<string[]> {
    const rooms = [...this.#rooms.publish().chunks()].flat().filter(({ committing }) => !committing);
    const logs = rooms.map(({ log }) => log);
    const cutoff = Date.now() - seconds * 1000;
    for (const log of logs) log.drop(Math.max(log.countUpTo('at', cutoff), log.length - changes));
    dropOldest(logs, bytes);
    return rooms.filter(isDead).map(({ name }) => name);
  }

  async ping(): Promise<Health> {
    return { writable: true };
  }

  async size(): Promise<number> {
    return 0;
  }

  async close(): Promise<void> {}

  #room(name: string): StoredRoom | undefined {
    return this.#rooms.get(sortKey(name));
  }

  #create(name: string, floor: RoomHead): StoredRoom {
    const room: StoredRoom = {
      key: sortKey(name),
      name,
      head: floor,
      entries: new Map(),
      leaseSets: new Map(),
      log: new MemoryLog(floor),
      committing: false,
    };
    this.#rooms.set(room);
    return room;
  }

  #update(room: StoredRoom | undefined, known: RoomHead | undefined): Update | undefined {
    const head = room?.head ?? this.#floor;
    if (head.version === known?.version && head.stored === known.stored) return undefined;
    return {
      head,
      whole: true,
      parts: room ? partsOf([...room.entries.values()], [...room.leaseSets.values()]) : [],
    };
  }

  async #commit(room: StoredRoom, { head, changes, leaseSets, purge }: Commit): Promise<void> {
    if (purge) return this.#purge(room, head);
    room.committing = true;
    const pace = changes.length + leaseSets.length > CHUNK ? new Pace() : undefined;
    let done = 0;
    for (const change of changes) {
      if (change.after) room.entries.set(change.after.id, change.after);
      else room.entries.delete((change.before as Entry).id);
      room.log.append(change);
      if (++done % CHUNK === 0 && pace?.due) await pace.rest();
    }
    for (const leaseSet of leaseSets) {
      if (leaseSet.leases.length) room.leaseSets.set(leaseSet.id, leaseSet);
      else room.leaseSets.delete(leaseSet.id);
      if (++done % CHUNK === 0 && pace?.due) await pace.rest();
    }
    room.committing = false;
    if (head.due !== null) this.#leased.add(room);
    else if (room.head.due !== null) this.#leased.delete(room);
    room.head = head;
  }

  #purge(room: StoredRoom, head: RoomHead): void {
    this.#leased.delete(room);
    if (head.capacity !== null) {
      this.#create(room.name, head);
      return;
    }
    this.#rooms.delete(room.key);
    this.#floor = raiseFloor(this.#floor, head);
  }
}

function raiseFloor(floor: RoomHead, forgotten: RoomHead): RoomHead {
  return {
    ...NEW_STORE_FLOOR,
    revision: Math.max(floor.revision, forgotten.revision),
    version: Math.max(floor.version, forgotten.version) + 1,
    at: Math.max(floor.at, forgotten.at),
  };
}

function isDead({ head, log }: StoredRoom): boolean {
  return head.count === 0 && head.capacity === null && log.length === 0;
}

function* partsOf(entries: Entry[], leaseSets: LeaseSet[]): Iterable<Part> {
  for (let i = 0; i < Math.max(entries.length, leaseSets.length); i += CHUNK) {
    yield { entries: entries.slice(i, i + CHUNK), leaseSets: leaseSets.slice(i, i + CHUNK) };
  }
}
