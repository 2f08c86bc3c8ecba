import type { Account } from '../../budget/budget.js';
import { Draft } from '../../consistency/tree/draft.js';
import type { Leaf } from '../../consistency/tree/leaf.js';
import { Tree } from '../../consistency/tree/tree.js';
import { BulkChanges, chunksOf } from '../../model/bulk-changes.js';
import { bytesOf, type Change } from '../../model/change.js';
import { sameData } from '../../model/data.js';
import { Entry } from '../../model/entry.js';
import { isoTime } from '../../model/iso-time.js';
import {
  type HighestSeq,
  type Lease,
  type LeaseSet,
  leasesHeld,
  NO_LEASES,
  onlyShortRenewals,
  PLAIN_LEASES,
} from '../../model/leases.js';
import type { Limits } from '../../model/limits.js';
import { sortKey } from '../../model/names.js';
import { Problem } from '../../model/problem.js';
import { Pace } from '../../stream/pace.js';
import { CHANGE_OVERHEAD, leaseSetBytes, OCCUPANT_OVERHEAD, pagedBytes } from '../residency/footprint.js';
import type { Residency } from '../residency/residency.js';
import { type KeyedLeaseSet, putLeaseSet, RoomState } from '../room-state.js';
import type { Commit } from '../store.js';

const MOST_LISTED_BYTES = 2 * 1024 * 1024;

/** One person, as a request finds them and as it would leave them. Present means holding a lease. */
export interface Attendance {
  readonly id: string;
  readonly key: string;
  readonly entry: Entry | undefined;
  readonly held: readonly Lease[];
  leases: readonly Lease[];
  /** The highest `seq` on record, and below it the value that the request would leave there. */
  readonly highest: HighestSeq | undefined;
  seq: number | undefined;
  /** Undefined keeps the data that is there. */
  dataText: string | undefined;
  /** If no lease is left: the last one lingered. */
  lingered?: boolean;
}

type Standing = Omit<Attendance, 'entry' | 'dataText'>;

/** What a group of writes is decided under. Times are by the store's clock. */
export interface Circumstances {
  readonly now: number;
  /** Renewals may have been kept out until this time. */
  readonly graceFrom: number;
  /** False lets the renewal of a short lease stay in memory. */
  readonly storeRenewals: boolean;
  readonly limits: Limits;
  readonly keepSeqMs: number;
  /** Pays for what the group adds, until the room itself does. */
  readonly account: Account;
  readonly residency: Pick<Residency, 'makeSpaceFor'>;
}

export interface Outcome {
  readonly state: RoomState;
  /** What must be stored before the state is published, if anything. */
  readonly commit: Commit | undefined;
}

/**
 * A room while a group of requests is decided, which no reader can see. A request looks people up,
 * edits its own `Attendance` of each, and puts them only once nothing can refuse it any more. So a
 * refusal has nothing to undo.
 */
export class WorkingState {
  revision: number;
  capacity: number | null;
  due: number | null;
  graceFrom: number;
  readonly now: number;
  /** The latest deadline that was renewed in memory only. */
  unstoredUntil = 0;
  entries: Draft<Entry>;
  leaseSets: Draft<KeyedLeaseSet>;
  readonly #base: RoomState;
  readonly #circumstances: Circumstances;
  readonly #changes: Change[] = [];
  #bulk: BulkChanges | undefined;
  readonly #leaseSetsToStore: LeaseSet[] = [];
  readonly #at: number;
  #enteredAt: string | undefined;
  #erased: number | undefined;
  #purge = false;
  #discarded = false;

  constructor(base: RoomState, circumstances: Circumstances) {
    const { now } = circumstances;
    this.now = now;
    this.graceFrom = circumstances.graceFrom;
    this.#base = base;
    this.#circumstances = circumstances;
    this.revision = base.head.revision;
    this.capacity = base.head.capacity;
    this.due = base.head.due;
    this.#erased = base.head.erased;
    this.entries = new Draft(base.tree);
    this.leaseSets = new Draft(base.leaseSets);
    // Commit times never go back, even if the clock does.
    this.#at = Math.max(now, base.head.at);
  }

  get count(): number {
    return this.entries.count;
  }

  get limits(): Limits {
    return this.#circumstances.limits;
  }

  lookUp(id: string, key = sortKey(id)): Attendance {
    const entry = this.entries.get(key);
    const record = this.leaseSets.get(key);
    const held = entry ? leasesHeld(record) : NO_LEASES;
    const highest = record?.seq;
    // Its time may be up before the sweep has come.
    const seq = (highest?.until ?? Number.POSITIVE_INFINITY) > this.now ? highest?.value : undefined;
    return { id, key, entry, held, leases: held, highest, seq, dataText: undefined };
  }

  /** Whether this person, or without an id anyone, had a lease on record before the group. */
  heldLeasesAtStart(id: string | undefined): boolean {
    const { leaseSets } = this.#base;
    return id === undefined ? leaseSets.count > 0 : Boolean(leaseSets.get(sortKey(id))?.leases.length);
  }

  /**
   * Refuses an attendance that the budget cannot pay for: new data, a new lease or a first `seq`, but never a
   * renewal or an occupant's leave. Data that is as before is dropped from it, so that `put` need not compare again.
   */
  reserve(attendance: Attendance): void {
    const { id, entry, dataText, held, leases } = attendance;
    const firstSeq = attendance.seq !== undefined && !attendance.highest;
    if (leases.length === 0 && (entry || !firstSeq)) return;
    if (entry && dataText !== undefined && sameData(entry.dataText, dataText))
      attendance.dataText = undefined;
    let bytes = attendance.dataText === undefined ? 0 : attendance.dataText.length + 2 * OCCUPANT_OVERHEAD;
    if (firstSeq || (leases.length > held.length && leases !== PLAIN_LEASES))
      bytes += leaseSetBytes({ id, leases, seq: this.#highestAfter(attendance) });
    if (bytes > 0) this.#circumstances.account.grow(bytes);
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
    this.#circumstances.residency.makeSpaceFor(to - this.#base.head.count);
  }

  /** Makes an attendance part of the next revision, at most once for each id and after `reserve`. Gives the entry that results. */
  put(attendance: Attendance, lastSeenAt?: number): Entry | undefined {
    const { id, key, entry: before, leases, dataText } = attendance;
    this.putLeases(attendance);
    const revision = this.revision + 1;
    let after: Entry | undefined;
    if (leases.length === 0) {
      if (!before) return undefined;
      this.entries.delete(key);
    } else {
      if (before && dataText === undefined) return before;
      after = Entry.of(id, dataText ?? '{}', before?.enteredAt ?? this.timeText, revision);
      this.entries.set(after);
    }
    const change = { revision, at: this.#at, before, after, lastSeenAt: after ? undefined : lastSeenAt };
    this.#changes.push(!after && attendance.lingered ? { ...change, lingered: true } : change);
    return after;
  }

  /** Takes a revision whether or not the person is here, and leaves no record of them. */
  erase(attendance: Attendance): void {
    this.putLeases({ ...attendance, leases: NO_LEASES, seq: undefined });
    this.entries.delete(attendance.key);
    const revision = this.revision + 1;
    const before = Entry.of(attendance.id, '{}', this.timeText, revision);
    this.#changes.push({
      revision,
      at: this.#at,
      before,
      after: undefined,
      lastSeenAt: undefined,
      erasedAt: revision,
    });
    this.#erased = revision;
  }

  reserveLeaf({ weight, count }: Leaf<Entry>): void {
    this.#circumstances.account.grow(pagedBytes(weight, count));
  }

  /**
   * Makes `tree`, which differs from the room in `length` occupants, the next revision. The request must
   * be alone in its group.
   */
  async putAll(tree: Tree<Entry>, length: number, someLeave: boolean): Promise<void> {
    if (length === 0) return;
    const pace = new Pace();
    for (const chunk of this.leaseSets.publish().chunks()) {
      for (const { id, key, leases: held, seq: highest } of chunk) {
        if (highest && highest.until !== null) {
          // Someone who had left is back, so their `seq` must no longer expire.
          if (tree.get(key)) this.putLeases({ ...this.lookUp(id, key), leases: PLAIN_LEASES });
        } else if (someLeave && !tree.get(key)) {
          this.putLeases({ id, key, held, leases: NO_LEASES, highest, seq: highest?.value });
        }
      }
      if (pace.due) await pace.rest();
    }
    const bulk = new BulkChanges(this.revision + 1, this.#at, length, this.entries.publish(), tree);
    this.entries = new Draft(tree);
    // A few changes are listed, so that feeds get them at once and not by way of the log.
    let bytes = length * CHANGE_OVERHEAD;
    for (const chunk of bytes <= MOST_LISTED_BYTES ? chunksOf(bulk) : []) {
      for (const change of chunk) bytes += bytesOf(change);
      if (bytes > MOST_LISTED_BYTES) break;
      this.#changes.push(...chunk);
      if (pace.due) await pace.rest();
    }
    if (bytes <= MOST_LISTED_BYTES) return;
    this.#changes.length = 0;
    this.#bulk = bulk;
  }

  /** Ends a request. It takes a revision if it changed an occupant, and says whether it did. */
  seal(): boolean {
    const changed = (this.#bulk ?? this.#changes.at(-1))?.revision === this.revision + 1;
    if (changed) this.revision++;
    return changed;
  }

  /** Drops all that an empty room remembers. The request must be alone in its group. */
  purge(): void {
    this.#purge = true;
    this.#erased = undefined;
    this.leaseSets = new Draft(Tree.empty(this.#base.leaseSets.nodeSize));
  }

  /** Lets nothing of the group take effect. */
  discard(): void {
    this.#discarded = true;
    this.unstoredUntil = 0;
  }

  finish(): Outcome {
    if (this.#discarded) return { state: this.#base, commit: undefined };
    const { head: old } = this.#base;
    const { revision, count, capacity } = this;
    const purge = this.#purge;
    const { account } = this.#circumstances;
    account.set(account.bytes + this.#changes.length * CHANGE_OVERHEAD);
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
    const next = { revision, version: old.version + 1, count, capacity, at, due, stored };
    const head = !mustStore ? old : this.#erased ? { ...next, erased: this.#erased } : next;
    const occupants = this.entries.publish();
    const changes = this.#bulk ?? this.#changes;
    return {
      state: new RoomState(head, occupants, this.leaseSets.publish()),
      commit: mustStore ? { head, changes, occupants, leaseSets: this.#leaseSetsToStore, purge } : undefined,
    };
  }

  /** The time of entering, for whoever enters in this group. */
  get timeText(): string {
    this.#enteredAt ??= isoTime(this.#at);
    return this.#enteredAt;
  }

  /** The part of `put` that concerns leases and `seq`. */
  putLeases(attendance: Standing): void {
    const { id, key, held, leases, highest } = attendance;
    const record = leases === PLAIN_LEASES ? NO_LEASES : leases;
    const seq = this.#highestAfter(attendance);
    const sameLeases =
      leases === held || (record.length === 0 && (held === PLAIN_LEASES || held.length === 0));
    if (sameLeases && seq === highest) return;
    if (seq?.until) this.due = Math.min(this.due ?? seq.until, seq.until);
    const leaseSet = { id, leases: record, seq };
    putLeaseSet(this.leaseSets, key, leaseSet);
    const inMemoryOnly =
      !this.#circumstances.storeRenewals &&
      seq === highest &&
      onlyShortRenewals(held, leases) &&
      record.length > 0;
    if (!inMemoryOnly) this.#leaseSetsToStore.push(leaseSet);
    for (const lease of record) {
      if (lease.deadline === null || held.includes(lease)) continue;
      this.due = Math.min(this.due ?? lease.deadline, lease.deadline);
      if (inMemoryOnly) this.unstoredUntil = Math.max(this.unstoredUntil, lease.deadline);
    }
  }

  /**
   * The `seq` to put on record: the same object if nothing changes. The time for which it is kept starts
   * when the person goes, or at a later leave.
   */
  #highestAfter({ leases, highest, seq }: Standing): HighestSeq | undefined {
    if (seq === undefined) return undefined;
    const present = leases.length > 0;
    if (highest?.value === seq && present === (highest.until === null)) return highest;
    return { value: seq, until: present ? null : this.now + this.#circumstances.keepSeqMs };
  }
}
