import { Draft } from '../../consistency/tree/draft.js';
import { sameData } from '../../model/data.js';
import { Entry } from '../../model/entry.js';
import { isoTime } from '../../model/iso-time.js';
import { NO_LEASES, onlyShortRenewals, PLAIN_LEASES } from '../../model/leases.js';
import type { Limits } from '../../model/limits.js';
import { sortKey } from '../../model/names.js';
import { Problem } from '../../model/problem.js';
import { type KeyedLeaseSet, putLeaseSet, RoomState } from '../room-state.js';
import type { Change, Commit, Lease, LeaseSet } from '../store.js';

/** One person, as a request finds them and as it would leave them. Present means holding a lease. */
export interface Presence {
  readonly id: string;
  readonly key: string;
  readonly entry: Entry | undefined;
  readonly held: readonly Lease[];
  leases: readonly Lease[];
  /** Undefined keeps the data that is there. */
  dataText: string | undefined;
}

export interface Surroundings {
  readonly limits: Limits;
  readonly shared: boolean;
  /** Throws unless there is memory for this many more occupants. */
  makeRoomFor(occupants: number): void;
}

/**
 * A room while a group of requests is decided, which no reader can see. A request looks people up,
 * edits its own `Presence` of each, and puts them only once nothing can refuse it any more. So a
 * refusal has nothing to undo.
 */
export class WorkingState {
  revision: number;
  capacity: number | null;
  due: number | null;
  purge = false;
  /** The latest deadline that was renewed in memory only. */
  unstoredUntil = 0;
  readonly entries: Draft<Entry>;
  readonly leaseSets: Draft<KeyedLeaseSet>;
  readonly #base: RoomState;
  readonly #surroundings: Surroundings;
  readonly #changes: Change[] = [];
  readonly #leaseSetsToStore: LeaseSet[] = [];
  readonly #at: number;

  constructor(
    base: RoomState,
    readonly now: number,
    surroundings: Surroundings,
  ) {
    this.#base = base;
    this.#surroundings = surroundings;
    this.revision = base.head.revision;
    this.capacity = base.head.capacity;
    this.due = base.head.due;
    this.entries = new Draft(base.tree);
    this.leaseSets = new Draft(base.leaseSets);
    // Commit times never go back, even if the clock does.
    this.#at = Math.max(now, base.head.at);
  }

  get count(): number {
    return this.entries.count;
  }

  get limits(): Limits {
    return this.#surroundings.limits;
  }

  lookUp(id: string, key = sortKey(id)): Presence {
    const entry = this.entries.get(key);
    const held = entry ? (this.leaseSets.get(key)?.leases ?? PLAIN_LEASES) : NO_LEASES;
    return { id, key, entry, held, leases: held, dataText: undefined };
  }

  /** Refuses a request that would raise the head count from `from` to `to`, if that is too many. */
  admit(from: number, to: number): void {
    if (to <= from) return;
    if (this.capacity !== null && to > this.capacity) {
      throw new Problem(
        409,
        'room-full',
        `The room holds ${from} of ${this.capacity}, and this would make it ${to}.`,
      );
    }
    this.#surroundings.makeRoomFor(to - this.#base.head.count);
  }

  /** Makes a presence part of the next revision, at most once for each id. Gives the entry that results. */
  put(presence: Presence, lastSeenAt?: number): Entry | undefined {
    const { id, key, entry: before, leases, dataText } = presence;
    if (leases !== presence.held) this.#putLeases(presence);
    const revision = this.revision + 1;
    let after: Entry | undefined;
    if (leases.length === 0) {
      if (!before) return undefined;
      this.entries.delete(key);
    } else {
      if (before && (dataText === undefined || sameData(before.dataText, dataText))) return before;
      after = Entry.of(id, dataText ?? '{}', before?.enteredAt ?? isoTime(this.#at), revision);
      this.entries.set(after);
    }
    this.#changes.push({ revision, at: this.#at, before, after, lastSeenAt: after ? undefined : lastSeenAt });
    return after;
  }

  /** Ends a request. It takes a revision if it changed an occupant, and says whether it did. */
  seal(): boolean {
    const changed = this.#changes.at(-1)?.revision === this.revision + 1;
    if (changed) this.revision++;
    return changed;
  }

  /** The state to publish, and what must be stored first, if anything. */
  finish(): { state: RoomState; commit: Commit | undefined } {
    const { head: old } = this.#base;
    const { revision, count, capacity, purge } = this;
    const due = this.leaseSets.count === 0 ? null : this.due;
    const changed = revision !== old.revision;
    const mustStore =
      changed ||
      this.#leaseSetsToStore.length > 0 ||
      capacity !== old.capacity ||
      due !== old.due ||
      (purge && old.stored);
    const stored = !purge || capacity !== null;
    const at = changed ? this.#at : old.at;
    const head = mustStore ? { revision, version: old.version + 1, count, capacity, at, due, stored } : old;
    return {
      state: new RoomState(head, this.entries.publish(), this.leaseSets.publish()),
      commit: mustStore
        ? { head, changes: this.#changes, leaseSets: this.#leaseSetsToStore, purge }
        : undefined,
    };
  }

  #putLeases({ id, key, held, leases }: Presence): void {
    const record = leases === PLAIN_LEASES ? NO_LEASES : leases;
    if (record.length === 0 && (held === PLAIN_LEASES || held.length === 0)) return;
    const leaseSet = { key, id, leases: record };
    putLeaseSet(this.leaseSets, leaseSet);
    const inMemoryOnly = !this.#surroundings.shared && onlyShortRenewals(held, leases) && record.length > 0;
    if (!inMemoryOnly) this.#leaseSetsToStore.push(leaseSet);
    for (const lease of record) {
      if (lease.deadline === null || held.includes(lease)) continue;
      this.due = Math.min(this.due ?? lease.deadline, lease.deadline);
      if (inMemoryOnly) this.unstoredUntil = Math.max(this.unstoredUntil, lease.deadline);
    }
  }
}
