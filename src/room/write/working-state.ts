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
  forgottenAt,
  type HighestSeq,
  type Lease,
  type LeaseSet,
  LONGEST_TTL,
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
import type { RoomCommit } from '../store.js';
import { erasedId } from './erasure.js';

const MOST_LISTED_BYTES = 2 * 1024 * 1024;
/** However little history is kept, a sender's queue may be a day behind. */
const LEAST_KEPT_SECONDS = 24 * 3600;

/** One person, as a request finds them and as it would leave them. Present means holding a lease. */
export interface Person {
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
  /** How the stay ended, if no lease is left and it was no plain leave. */
  ending: Ending | undefined;
}

interface Ending {
  readonly lastSeenAt?: number | undefined;
  readonly lingered: boolean;
  readonly time?: number;
}

type Standing = Omit<Person, 'entry' | 'dataText' | 'ending'>;

/** What holds for every write to the rooms of one store. */
export interface Rules {
  readonly limits: Limits;
  /** Hashes the ids of erased people. */
  readonly secret: string;
  readonly retention: { readonly current: { readonly seconds: number } };
  /** How long a `seq` outlasts its person. Without it, as long as an erasure's record. */
  readonly keepSeqSeconds?: number | undefined;
}

/** What holds for the writes of one batch. */
export interface Terms {
  /** By the store's clock. */
  readonly now: number;
  readonly epoch: string;
  /** False lets the renewal of a short lease stay in memory. */
  readonly storeRenewals: boolean;
  /** Pays for what the batch adds, until the rooms themselves do. */
  readonly account: Account;
  readonly residency: Pick<Residency, 'makeSpaceFor'>;
}

export interface Outcome {
  readonly state: RoomState;
  /** What must be stored before the state is published, if anything. */
  readonly commit: RoomCommit | undefined;
  /** The latest deadline that was renewed in memory only, or 0. */
  readonly unstoredUntil: number;
}

/**
 * A room while a group of requests is decided, which no reader can see. A request looks people up,
 * edits its own `Person` of each, and puts them only once nothing can refuse it any more. So a
 * refusal has nothing to undo.
 */
export class WorkingState {
  revision: number;
  capacity: number | null;
  due: number | null;
  /** Renewals may have been kept out until this time. */
  graceFrom = 0;
  /** The revision that 0 stands for in a condition. */
  beginning = 0;
  readonly now: number;
  entries: Draft<Entry>;
  leaseSets: Draft<KeyedLeaseSet>;
  readonly #base: RoomState;
  readonly #room: string;
  readonly #rules: Rules;
  readonly #terms: Terms;
  readonly #changes: Change[] = [];
  #bulk: BulkChanges | undefined;
  readonly #leaseSetsToStore: LeaseSet[] = [];
  readonly #at: number;
  #enteredAt: string | undefined;
  #erased: number | undefined;
  #unstoredUntil = 0;
  #purge = false;
  #discarded = false;

  constructor(room: string, base: RoomState, rules: Rules, terms: Terms) {
    const { now } = terms;
    this.now = now;
    this.#room = room;
    this.#base = base;
    this.#rules = rules;
    this.#terms = terms;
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

  get epoch(): string {
    return this.#terms.epoch;
  }

  get limits(): Limits {
    return this.#rules.limits;
  }

  lookUp(id: string, key = sortKey(id)): Person {
    const entry = this.entries.get(key);
    const record = this.leaseSets.get(key);
    const held = entry ? leasesHeld(record) : NO_LEASES;
    const highest = record?.seq;
    // Its time may be up before the sweep has come.
    const seq = (highest?.until ?? Number.POSITIVE_INFINITY) > this.now ? highest?.value : undefined;
    return { id, key, entry, held, leases: held, highest, seq, dataText: undefined, ending: undefined };
  }

  /** What is left of `id` if they were erased. Only a room that has had an erasure pays for the hash. */
  erasureRecord(id: string): LeaseSet | undefined {
    return this.#erased ? this.leaseSets.get(this.#erasedId(id)) : undefined;
  }

  /** The highest `seq` that was on record when `id` was erased. */
  erasedSeq(id: string): number {
    const seq = this.erasureRecord(id)?.seq;
    return seq && (seq.until as number) > this.now ? seq.value : Number.NEGATIVE_INFINITY;
  }

  /**
   * Refuses a person that the budget cannot pay for: new data, a new lease or a first `seq`, but never a
   * renewal or an occupant's leave. Data that is as before is dropped from it, so that `put` need not compare again.
   */
  reserve(person: Person): void {
    const { id, entry, dataText, held, leases } = person;
    const firstSeq = person.seq !== undefined && !person.highest;
    if (leases.length === 0 && (entry || !firstSeq)) return;
    if (entry && dataText !== undefined && sameData(entry.dataText, dataText)) person.dataText = undefined;
    let bytes = person.dataText === undefined ? 0 : person.dataText.length + 2 * OCCUPANT_OVERHEAD;
    if (firstSeq || (leases.length > held.length && leases !== PLAIN_LEASES))
      bytes += leaseSetBytes({ id, leases, seq: this.#highestAfter(person) });
    if (bytes > 0) this.#terms.account.grow(bytes);
  }

  /** Refuses a request that would raise the head count from `from` to `to`, if that is too many. */
  checkCapacity(from: number, to: number): void {
    if (to <= from) return;
    // It gives no head count, since whoever may only join sees it too.
    if (this.capacity !== null && to > this.capacity)
      throw new Problem(409, 'room-full', `This would take the room past its capacity of ${this.capacity}.`);
    this.#terms.residency.makeSpaceFor(to - this.#base.head.count);
  }

  /** Makes a person part of the next revision, at most once for each id and after `reserve`. Gives the entry that results. */
  put(person: Person): Entry | undefined {
    const { id, key, entry: before, leases, dataText, ending } = person;
    this.putLeases(person);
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
    const change = { revision, at: this.#at, before, after, lastSeenAt: undefined };
    if (after || !ending) this.#changes.push(change);
    else this.#changes.push({ ...change, ...ending, lingered: ending.lingered || undefined });
    return after;
  }

  /**
   * Takes a revision whether or not the person is here. All that is left of them is a record under a hash of
   * the id, with this erasure and their highest `seq`.
   */
  erase(person: Person): void {
    const revision = this.revision + 1;
    const highest = Math.max(person.seq ?? Number.NEGATIVE_INFINITY, this.erasedSeq(person.id));
    const until = this.#after(Math.max(this.#keepSeqSeconds, this.#keepErasureSeconds));
    const record = {
      id: this.#erasedId(person.id),
      leases: NO_LEASES,
      seq: Number.isFinite(highest)
        ? { value: highest, until: this.#after(this.#keepSeqSeconds) }
        : undefined,
      erasure: { revision, at: this.#at, until },
    };
    // To erase someone who is here frees memory, so a full budget must not refuse it.
    if (!person.entry && !person.highest) this.#terms.account.grow(leaseSetBytes(record));
    this.putLeases({ ...person, leases: NO_LEASES, seq: undefined });
    this.#putRecord(record.id, record);
    this.entries.delete(person.key);
    const before = Entry.of(person.id, '{}', this.timeText, revision);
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

  /** Drops the record of someone who has gone. */
  forget({ id, key }: KeyedLeaseSet): void {
    this.#putRecord(key, { id, leases: NO_LEASES });
  }

  reserveLeaf({ weight, count }: Leaf<Entry>): void {
    this.#terms.account.grow(pagedBytes(weight, count));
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
  }

  finish(): Outcome {
    if (this.#discarded) return { state: this.#base, commit: undefined, unstoredUntil: 0 };
    const { head: old } = this.#base;
    const { revision, count, capacity } = this;
    const purge = this.#purge;
    const { account } = this.#terms;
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
      commit: mustStore
        ? { room: this.#room, head, changes, occupants, leaseSets: this.#leaseSetsToStore, purge }
        : undefined,
      unstoredUntil: this.#unstoredUntil,
    };
  }

  /** The time of entering, for whoever enters in this group. */
  get timeText(): string {
    this.#enteredAt ??= isoTime(this.#at);
    return this.#enteredAt;
  }

  /** The part of `put` that concerns leases and `seq`. */
  putLeases(person: Standing): void {
    const { id, key, held, leases, highest } = person;
    const record = leases === PLAIN_LEASES ? NO_LEASES : leases;
    const seq = this.#highestAfter(person);
    const sameLeases =
      leases === held || (record.length === 0 && (held === PLAIN_LEASES || held.length === 0));
    if (sameLeases && seq === highest) return;
    const inMemoryOnly =
      !this.#terms.storeRenewals && seq === highest && onlyShortRenewals(held, leases) && record.length > 0;
    this.#putRecord(key, { id, leases: record, seq }, inMemoryOnly);
    for (const lease of record) {
      if (lease.deadline === null || held.includes(lease)) continue;
      this.due = Math.min(this.due ?? lease.deadline, lease.deadline);
      if (inMemoryOnly) this.#unstoredUntil = Math.max(this.#unstoredUntil, lease.deadline);
    }
  }

  #putRecord(key: string, record: LeaseSet, inMemoryOnly = false): void {
    const until = forgottenAt(record);
    if (until !== null) this.due = Math.min(this.due ?? until, until);
    putLeaseSet(this.leaseSets, key, record);
    if (!inMemoryOnly) this.#leaseSetsToStore.push(record);
  }

  #erasedId(id: string): string {
    return erasedId(this.#rules.secret, this.#room, id);
  }

  get #keepErasureSeconds(): number {
    return Math.max(LEAST_KEPT_SECONDS, this.#rules.retention.current.seconds);
  }

  get #keepSeqSeconds(): number {
    return this.#rules.keepSeqSeconds ?? this.#keepErasureSeconds;
  }

  #after(seconds: number): number {
    return this.now + Math.ceil(Math.min(seconds, LONGEST_TTL) * 1000);
  }

  /**
   * The `seq` to put on record: the same object if nothing changes. The time for which it is kept starts
   * when the person goes, or at a later leave.
   */
  #highestAfter({ leases, highest, seq }: Standing): HighestSeq | undefined {
    if (seq === undefined) return undefined;
    const present = leases.length > 0;
    if (highest?.value === seq && present === (highest.until === null)) return highest;
    return { value: seq, until: present ? null : this.#after(this.#keepSeqSeconds) };
  }
}
