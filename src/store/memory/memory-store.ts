import { randomBytes } from 'node:crypto';
import { Draft } from '../../consistency/tree/draft.js';
import { Tree } from '../../consistency/tree/tree.js';
import { BulkChanges } from '../../model/bulk-changes.js';
import type { Change } from '../../model/change.js';
import type { Entry } from '../../model/entry.js';
import type { LeaseSet } from '../../model/leases.js';
import { isDropped } from '../../model/leases.js';
import { sortKey } from '../../model/names.js';
import { OCCUPANT_LINES, occupantTree } from '../../model/occupant-tree.js';
import { historyCompacted } from '../../model/problem.js';
import type {
  Batch,
  Commit,
  EventQuery,
  Health,
  Kept,
  Part,
  Retention,
  RoomCommit,
  RoomHead,
  RoomInfo,
  Store,
  Update,
} from '../../room/store.js';
import { erasedBy } from '../../room/store.js';
import { Pace } from '../../stream/pace.js';
import { checkFollows, Floors, fairShare, isDead, keptAfterPurge } from '../rules.js';
import { FACT_BYTES, FLOOR_BYTES, FORGOTTEN_BYTES, MAP_KEY_BYTES, ROOM_BYTES } from './footprint.js';
import { MemoryEvents } from './memory-events.js';
import { MemoryFacts } from './memory-facts.js';
import { MemoryLog, runsOf } from './memory-log.js';

const CHUNK = 1000;
const NO_ROOMS: ReadonlySet<string> = new Set();

interface StoredRoom {
  readonly key: string;
  readonly name: string;
  head: RoomHead;
  /** The resident room's own tree. */
  occupants: Tree<Entry>;
  readonly leaseSets: Map<string, LeaseSet>;
  readonly log: MemoryLog;
  events?: MemoryEvents;
  /** A large commit is part way in, so the log runs ahead of the head. */
  committing: boolean;
  /** Its part of the store's `heldBytes`. */
  heldBytes: number;
}

/** Keeps everything in this process, and loses it on a stop. */
export class MemoryStore implements Store {
  readonly epoch = randomBytes(8).toString('hex');
  readonly secret = randomBytes(32).toString('hex');
  readonly facts = new MemoryFacts();
  readonly shared = false;
  readonly inMemory = true;
  readonly #rooms = new Draft(Tree.empty<StoredRoom>());
  readonly #leased = new Set<StoredRoom>();
  readonly #floors = new Floors();
  /** What each forgotten room lost, in the order of their forgetting, for one retention period. */
  readonly #forgotten = new Map<string, Omit<Kept, 'revision'> & { readonly since: number }>();
  #roomBytes = 0;

  get heldBytes(): number {
    const unused = this.#floors.slots.size * FLOOR_BYTES + this.#forgotten.size * FORGOTTEN_BYTES;
    return this.#roomBytes + unused + this.facts.size * FACT_BYTES;
  }

  async fetch(name: string, known: RoomHead | undefined): Promise<Update | undefined> {
    const room = this.#room(name);
    return updateOf(room, room?.head ?? this.#floors.of(name), known);
  }

  async transact(known: ReadonlyMap<string, RoomHead>): Promise<Batch> {
    const updates = new Map<string, Update>();
    const bases = new Map<string, RoomHead>();
    for (const [name, knownHead] of known) {
      const room = this.#room(name);
      const head = room?.head ?? this.#floors.of(name);
      const update = updateOf(room, head, knownHead);
      if (update) updates.set(name, update);
      bases.set(name, head);
    }
    const commit = async (commits: readonly RoomCommit[]) => {
      const refused = new Map<string, Error>();
      for (const one of commits) {
        try {
          const rest = this.#commit(one.room, bases.get(one.room) as RoomHead, one);
          if (rest) await rest;
        } catch (error) {
          refused.set(one.room, error as Error);
        }
      }
      return refused;
    };
    return { now: Date.now(), updates, deferred: NO_ROOMS, commit, release() {} };
  }

  async *changes(name: string, after: number, upTo: number): AsyncIterable<readonly Change[]> {
    // The position is a revision and an offset into it, because trimming moves the indexes.
    for (let whole = after, offset = 0; whole < upTo; ) {
      const log = this.#room(name)?.log;
      const kept = this.#kept(name);
      if (!log || whole < kept.revision) throw historyCompacted(kept.revision);
      const start = log.countUpTo('revision', whole) + offset;
      const { chunk, end } = log.read(start, log.countUpTo('revision', upTo));
      whole = Math.min(upTo, (log.at(end)?.revision ?? Number.POSITIVE_INFINITY) - 1);
      offset = end - log.countUpTo('revision', whole);
      yield chunk;
    }
  }

  async kept(name: string): ReturnType<Store['kept']> {
    const room = this.#room(name);
    return { ...this.#kept(name), erased: room?.head.erased, events: room?.events?.kept };
  }

  async *events(name: string, query: EventQuery & { after: number; upTo: number }) {
    yield* this.#room(name)?.events?.between(query.after, query.upTo, query) ?? [];
  }

  async *lastEvents(name: string, query: EventQuery & { time: number }) {
    yield* this.#room(name)?.events?.lastAt(query.time, query) ?? [];
  }

  async revisionAt(name: string, time: number): Promise<number> {
    const room = this.#room(name);
    const kept = this.#kept(name);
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
        if (stored && !isDead(room.head, room.log.length))
          listed.push({ room: room.name, revision, count, capacity });
      }
    }
    return listed;
  }

  async due(aheadMs: number): Promise<{ now: number; rooms: string[] }> {
    const now = Date.now();
    const due = [...this.#leased].filter(({ head }) => head.due !== null && head.due <= now + aheadMs);
    return { now, rooms: due.map(({ name }) => name) };
  }

  async trim(retention: Retention): Promise<string[]> {
    const all = () => [...this.#rooms.publish().chunks()].flat();
    for (const { log } of all()) if (log.erasing) await log.finishErasures();
    const rooms = all().filter(({ committing }) => !committing);
    const logs = rooms.map(({ log }) => log);
    const now = Date.now();
    for (const log of logs) log.trim(retention, now);
    const events = rooms.flatMap((room) => room.events ?? []);
    const sizes = [...logs.map((log) => log.bytesFrom(0)), ...events.map(({ bytes }) => bytes)];
    const share = fairShare(sizes, retention.bytes);
    for (const each of events) each.trim(retention, share, now);
    for (const log of logs) log.shrinkTo(share);
    for (const [name, { since }] of this.#forgotten) {
      if (now - since < retention.seconds * 1000) break;
      this.#forgotten.delete(name);
    }
    for (const room of rooms) this.#recount(room);
    return rooms.filter(({ head, log }) => isDead(head, log.length)).map(({ name }) => name);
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

  #kept(name: string): Kept {
    const { at = 0, lost } = this.#forgotten.get(name) ?? {};
    return this.#room(name)?.log.kept ?? { revision: this.#floors.of(name).revision, at, lost };
  }

  #create(name: string, floor: RoomHead, { at, lost } = this.#kept(name)): StoredRoom {
    this.#forgotten.delete(name);
    const room: StoredRoom = {
      key: sortKey(name),
      name,
      head: floor,
      occupants: occupantTree(),
      leaseSets: new Map(),
      log: new MemoryLog({ revision: floor.revision, at, lost }),
      committing: false,
      heldBytes: 0,
    };
    this.#rooms.set(room);
    return room;
  }

  /** `base` is the head at which the batch began. Only a large commit takes more than one turn. */
  #commit(name: string, base: RoomHead, commit: Commit): Promise<void> | undefined {
    const { head, changes, leaseSets, purge } = commit;
    const stored = this.#room(name);
    if (stored?.committing) throw new Error(`two commits of ${JSON.stringify(name)} overlap`);
    checkFollows(name, stored?.head ?? (base.stored ? this.#floors.of(name) : base), commit);
    const room = stored ?? this.#create(name, base);
    if (purge) return void this.#purge(room, head);
    const steps = this.#store(room, commit);
    if (changes instanceof BulkChanges || leaseSets.length + (commit.events?.length ?? 0) > CHUNK)
      return paced(steps);
    while (!steps.next().done);
  }

  /** Yields wherever other work may have a turn. */
  *#store(room: StoredRoom, commit: Commit): Generator<void> {
    const { head, changes, leaseSets } = commit;
    room.committing = true;
    if (changes instanceof BulkChanges) for (const run of runsOf(changes)) yield room.log.append(run);
    else for (const change of changes) room.log.append(change);
    const erased = erasedBy(commit);
    for (const [index, event] of commit.events?.entries() ?? []) {
      room.events ??= new MemoryEvents({ at: room.log.kept.at, lost: room.log.kept.lost });
      room.events.add(event, head.version);
      if (index % CHUNK === CHUNK - 1) yield;
    }
    if (erased) {
      room.log.erase(erased, head.revision);
      room.events?.erase(erased);
    }
    for (const [index, leaseSet] of leaseSets.entries()) {
      if (isDropped(leaseSet)) room.leaseSets.delete(leaseSet.id);
      else room.leaseSets.set(leaseSet.id, leaseSet);
      if (index % CHUNK === CHUNK - 1) yield;
    }
    room.committing = false;
    if (head.due !== null) this.#leased.add(room);
    else if (room.head.due !== null) this.#leased.delete(room);
    room.head = head;
    room.occupants = commit.occupants;
    this.#recount(room);
  }

  #purge(room: StoredRoom, head: RoomHead): void {
    this.#leased.delete(room);
    this.#rooms.delete(room.key);
    this.#roomBytes -= room.heldBytes;
    const kept = keptAfterPurge(room.log.kept, head);
    if (isDead(head, 0)) {
      this.#floors.raise(room.name, head);
      if (kept.lost) this.#forgotten.set(room.name, { at: kept.at, lost: kept.lost, since: Date.now() });
    } else this.#recount(this.#create(room.name, head, kept));
  }

  #recount(room: StoredRoom): void {
    const { leaseSets, log } = room;
    const bytes = ROOM_BYTES + leaseSets.size * MAP_KEY_BYTES + log.heldBytes + (room.events?.bytes ?? 0);
    this.#roomBytes += bytes - room.heldBytes;
    room.heldBytes = bytes;
  }
}

async function paced(steps: Iterable<void>): Promise<void> {
  const pace = new Pace();
  for (const _ of steps) if (pace.due) await pace.rest();
}

function updateOf(
  room: StoredRoom | undefined,
  head: RoomHead,
  known: RoomHead | undefined,
): Update | undefined {
  if (head.version === known?.version && head.stored === known.stored) return undefined;
  const parts = room ? partsOf(room.occupants, [...room.leaseSets.values()]) : [];
  return { head, whole: true, parts };
}

function* partsOf(occupants: Tree<Entry>, leaseSets: LeaseSet[]): Iterable<Part> {
  for (const leaf of occupants.leaves()) yield { lines: leaf.toPage(OCCUPANT_LINES).bytes };
  for (let i = 0; i < leaseSets.length; i += CHUNK) yield { leaseSets: leaseSets.slice(i, i + CHUNK) };
}
