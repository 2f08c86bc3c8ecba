import { expect } from 'vitest';
import { Draft } from '../../src/consistency/tree/draft.js';
import { BulkChanges } from '../../src/model/bulk-changes.js';
import type { Change } from '../../src/model/change.js';
import { subjectOf } from '../../src/model/change.js';
import { Entry } from '../../src/model/entry.js';
import type { Lease } from '../../src/model/leases.js';
import { occupantTree } from '../../src/model/occupant-tree.js';
import type { PersonEvent } from '../../src/model/person-event.js';
import type { Retention, RoomHead, Store, Update } from '../../src/room/store.js';
import { decodeEntries } from '../../src/store/change-block.js';
import { slotOf } from '../../src/store/rules.js';

export const KEEP_ALL: Retention = { seconds: 1e9, changes: 1e9, bytes: 1e12 };

/** One revision: for each id its data, or null to leave. */
type Revision = Record<string, object | null>;

interface Options {
  at?: number;
  leases?: Record<string, Lease[]>;
  capacity?: number | null;
  due?: number | null;
  lastSeenAt?: number;
  purge?: boolean;
  events?: PersonEvent[];
  /** Commits one revision as a large import does. */
  bulk?: boolean;
}

/** A room as plain maps. It reaches a store as a real room does, and remembers all that it wrote. */
export class ModelRoom {
  head!: RoomHead;
  entries = new Map<string, Entry>();
  leases = new Map<string, readonly Lease[]>();
  log: Change[] = [];
  /** Only to hand to the store. Nothing is checked against it. */
  #occupants = new Draft(occupantTree(4));

  constructor(
    public store: Store,
    readonly name: string,
  ) {}

  static async load(store: Store, name: string) {
    const room = new ModelRoom(store, name);
    await room.apply(await store.fetch(name, undefined));
    return room;
  }

  async apply(update: Update | undefined) {
    if (!update) return;
    if (update.whole) this.#empty();
    for await (const { lines = '', changes = [], leaseSets = [] } of update.parts) {
      for (const after of decodeEntries(lines)) this.#change({ after });
      for (const change of changes) this.#change(change);
      for (const { id, leases } of leaseSets) this.#hold(id, leases);
    }
    this.head = update.head;
  }

  /** Commits the revisions as one group. The model changes only if the store takes them. */
  async write(revisions: Revision[], options: Options = {}) {
    const batch = await this.begin();
    const { commit, adopt } = this.prepare(revisions, batch.now, options);
    const refused = await batch.commit([commit]);
    if (refused.has(this.name)) throw refused.get(this.name);
    adopt();
  }

  /** A batch of this room alone, which the model has caught up with. */
  async begin() {
    const batch = await this.store.transact(new Map([[this.name, this.head]]), { alone: true });
    await this.apply(batch.updates.get(this.name));
    return batch;
  }

  /** The commit of these revisions, and what changes the model once it is stored. */
  prepare(revisions: Revision[], now: number, options: Options = {}) {
    const { capacity = this.head.capacity, due = this.head.due, purge = false } = options;
    const at = revisions.length ? Math.max(this.head.at, options.at ?? now) : this.head.at;
    const enteredAt = new Date(at).toISOString();
    let { revision, count } = this.head;
    const changes: Change[] = [];
    const written = new Map<string, Entry | undefined>();
    const leaseSets = Object.entries(options.leases ?? {}).map(([id, leases]) => ({ id, leases }));
    for (const writes of revisions) {
      revision++;
      for (const [id, data] of Object.entries(writes)) {
        const before = written.has(id) ? written.get(id) : this.entries.get(id);
        const after = data ? Entry.of(id, JSON.stringify(data), enteredAt, revision) : undefined;
        changes.push({ revision, at, before, after, lastSeenAt: after ? undefined : options.lastSeenAt });
        written.set(id, after);
        count += Number(!!after) - Number(!!before);
        if (!after && (this.leases.has(id) || options.leases?.[id])) leaseSets.push({ id, leases: [] });
      }
    }
    const { events } = options;
    const times = purge ? [] : [this.head.lastEventAt ?? [], events?.map(({ time }) => time) ?? []].flat();
    const lastEventAt = times.length ? times.reduce((a, b) => Math.max(a, b)) : undefined;
    const head = {
      revision,
      version: this.head.version + 1,
      count,
      capacity,
      at,
      due,
      stored: true,
      lastEventAt,
    };
    const before = this.#occupants.publish();
    const draft = new Draft(before);
    for (const change of changes) put(draft, change);
    const occupants = draft.publish();
    const bulk = options.bulk && new BulkChanges(revision, at, changes.length, before, occupants);
    if (bulk) changes.sort((a, b) => (subjectOf(a).key < subjectOf(b).key ? -1 : 1));
    const adopt = () => {
      this.head = head;
      for (const change of changes) {
        this.#change(change);
        this.log.push(change);
      }
      for (const { id, leases } of leaseSets) this.#hold(id, leases);
      if (purge) this.log = [];
    };
    return {
      commit: { room: this.name, head, changes: bulk || changes, occupants, leaseSets, events, purge },
      adopt,
    };
  }

  async purge() {
    const everyone = Object.fromEntries([...this.entries.keys()].map((id) => [id, null]));
    await this.write(this.entries.size ? [everyone] : [], { purge: true, due: null });
    await this.apply(await this.store.fetch(this.name, this.head));
  }

  /** The store's copy of the room, and of the history that it says it keeps, equals the model's. */
  async expectStored() {
    const loaded = await ModelRoom.load(this.store, this.name);
    expect(loaded.head).toEqual(this.head);
    expect(loaded.#lines()).toEqual(this.#lines());
    expect(loaded.#leases()).toEqual(this.#leases());
    const kept = await this.store.kept(this.name);
    await this.expectChanges(kept.revision, this.head.revision);
  }

  async expectChanges(after: number, upTo: number) {
    const wanted = this.log.filter(({ revision }) => revision > after && revision <= upTo);
    expect((await this.read(after, upTo)).map(textOf)).toEqual(wanted.map(textOf));
  }

  async read(after: number, upTo: number) {
    const chunks = [];
    for await (const chunk of this.store.changes(this.name, after, upTo)) chunks.push(chunk);
    return chunks.flat();
  }

  #empty() {
    this.entries = new Map();
    this.leases = new Map();
    this.#occupants = new Draft(occupantTree(4));
  }

  #change({ before, after }: Change) {
    put(this.#occupants, { before, after });
    if (after) this.entries.set(after.id, after);
    else if (before) this.entries.delete(before.id);
  }

  #hold(id: string, leases: readonly Lease[]) {
    if (leases.length) this.leases.set(id, leases);
    else this.leases.delete(id);
  }

  #lines() {
    return [...this.entries].map(([id, { line }]) => `${id} ${line}`).sort();
  }

  #leases() {
    return [...this.leases]
      .map(([id, leases]) => JSON.stringify([id, leases.map((one) => [one.name, one.ttl, one.deadline])]))
      .sort();
  }
}

/** One revision in each of these rooms, as one batch. */
export async function writeTogether(rooms: ModelRoom[], revisionOf: (room: ModelRoom) => Revision) {
  const batch = await rooms[0].store.transact(new Map(rooms.map(({ name, head }) => [name, head])));
  expect([...batch.deferred]).toEqual([]);
  for (const room of rooms) await room.apply(batch.updates.get(room.name));
  const prepared = rooms.map((room) => room.prepare([revisionOf(room)], batch.now));
  expect([...(await batch.commit(prepared.map(({ commit }) => commit)))]).toEqual([]);
  for (const { adopt } of prepared) adopt();
}

function put(draft, { before, after }) {
  if (after) draft.set(after);
  else if (before) draft.delete(before.key);
}

function textOf({ revision, at, before, after, lastSeenAt }: Change) {
  return `${revision} ${at} ${lastSeenAt} ${before?.id} ${before?.line} ${after?.id} ${after?.line}`;
}

const twins = new Map<string, string>();

/** Another name that shares the floor of `name`. */
export function twinOf(name: string): string {
  const slot = slotOf(name);
  for (let n = 0; !twins.has(name); n++) if (slotOf(`twin-${n}`) === slot) twins.set(name, `twin-${n}`);
  return twins.get(name) as string;
}

/** A revision that writes the same data to `size` ids. */
export function crowd(size: number, data: object | null = {}, prefix = 'p'): Revision {
  return Object.fromEntries(Array.from({ length: size }, (_, i) => [`${prefix}${i}`, data]));
}
