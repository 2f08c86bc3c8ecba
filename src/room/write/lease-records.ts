import { Draft } from '../../consistency/tree/draft.js';
import { Tree } from '../../consistency/tree/tree.js';
import {
  forgottenAt,
  type HighestSeq,
  type LeaseSet,
  LONGEST_TTL,
  NO_LEASES,
  onlyShortRenewals,
  PLAIN_LEASES,
} from '../../model/leases.js';
import { leaseSetBytes } from '../residency/footprint.js';
import { type KeyedLeaseSet, putLeaseSet, type RoomState } from '../room-state.js';
import { erasedId } from './erasure.js';
import { hasNewEvent, type Person } from './person.js';
import type { Terms } from './terms.js';

/** However little history is kept, a sender's queue may be a day behind. */
const LEAST_KEPT_SECONDS = 24 * 3600;

/** A room's lease sets while a group is decided: the leases, and what is remembered of those who have gone. */
export class LeaseRecords {
  /** When the room next needs a sweep. */
  due: number | null;
  /** The revision of the room's last erasure. */
  erased: number | undefined;
  /** The latest deadline that was renewed in memory only, or 0. */
  unstoredUntil = 0;
  readonly toStore: LeaseSet[] = [];
  readonly #room: string;
  readonly #terms: Terms;
  #draft: Draft<KeyedLeaseSet>;

  constructor(room: string, { head, leaseSets }: RoomState, terms: Terms) {
    this.due = head.due;
    this.erased = head.erased;
    this.#room = room;
    this.#terms = terms;
    this.#draft = new Draft(leaseSets);
  }

  /** How long a person's latest event outlasts them. An older one would be refused anyway. */
  get keepEventsMs(): number {
    return millisecondsOf(this.#terms.rules.retention.current.seconds);
  }

  get(key: string): LeaseSet | undefined {
    return this.#draft.get(key);
  }

  publish(): Tree<KeyedLeaseSet> {
    return this.#draft.publish();
  }

  /** The record's `seq`, unless its time is up, as it may be before the sweep has come. */
  seqOf(record: LeaseSet | undefined): number | undefined {
    const seq = record?.seq;
    return seq && (seq.until === null || seq.until > this.#terms.now) ? seq.value : undefined;
  }

  /** What is left of `id` if they were erased. Only a room that has had an erasure pays for the hash. */
  afterErasure(id: string): LeaseSet | undefined {
    return this.erased ? this.#draft.get(erasedId(this.#terms.rules.secret, this.#room, id)) : undefined;
  }

  /** What the person's record would count for in the budget. */
  bytesOf(person: Person): number {
    return leaseSetBytes({
      id: person.id,
      leases: person.leases,
      seq: this.#seqAfter(person),
      latest: person.latest,
    });
  }

  put(person: Person): void {
    const { id, key, held, leases, latest, record } = person;
    const stated = leases === PLAIN_LEASES ? NO_LEASES : leases;
    const seq = this.#seqAfter(person);
    const onlyLeases = seq === record?.seq && !hasNewEvent(person);
    if (onlyLeases && (leases === held || (stated.length === 0 && !record?.leases.length))) return;
    const inMemoryOnly =
      onlyLeases && !this.#terms.storeRenewals && stated.length > 0 && onlyShortRenewals(held, leases);
    this.#set(key, { id, leases: stated, seq, latest }, inMemoryOnly);
    for (const lease of stated) {
      if (lease.deadline === null || held.includes(lease)) continue;
      this.#dueBy(lease.deadline);
      if (inMemoryOnly) this.unstoredUntil = Math.max(this.unstoredUntil, lease.deadline);
    }
  }

  /** All that is left of the person is a record under a hash of the id, with this erasure and their highest `seq`. */
  erase({ id, key, entry, record, seq, latest }: Person, revision: number, at: number): void {
    const { now, rules, account } = this.#terms;
    const former = this.afterErasure(id);
    const highest = Math.max(seq ?? -Infinity, this.seqOf(former) ?? -Infinity);
    const left = {
      id: erasedId(rules.secret, this.#room, id),
      leases: NO_LEASES,
      seq: Number.isFinite(highest) ? { value: highest, until: now + this.#keepSeqMs } : undefined,
      erasure: {
        revision,
        // An event may be timed a little ahead, and its repeat must not count as later than the erasure.
        at: Math.max(at, latest?.time ?? 0, former?.erasure?.at ?? 0),
        until: now + Math.max(this.#keepSeqMs, this.#keepErasureMs),
      },
    };
    // To erase someone who is on record frees memory, so a full budget must not refuse it.
    if (!entry && !record) account.grow(leaseSetBytes(left));
    if (record) this.drop(id, key);
    this.#set(left.id, left);
    this.erased = revision;
  }

  drop(id: string, key: string): void {
    this.#set(key, { id, leases: NO_LEASES });
  }

  /** For a purge, which drops the stored ones by itself. */
  clear(): void {
    this.#draft = new Draft(Tree.empty(this.publish().nodeSize));
    this.erased = undefined;
  }

  #set(key: string, record: LeaseSet, inMemoryOnly = false): void {
    const until = forgottenAt(record, this.keepEventsMs);
    if (until !== null) this.#dueBy(until);
    putLeaseSet(this.#draft, key, record);
    if (!inMemoryOnly) this.toStore.push(record);
  }

  #dueBy(time: number): void {
    this.due = Math.min(this.due ?? time, time);
  }

  /**
   * The `seq` to put on record: the same object if nothing changes. The time for which it is kept starts
   * when the person goes, or at a later leave.
   */
  #seqAfter({ leases, record, seq }: Person): HighestSeq | undefined {
    if (seq === undefined) return undefined;
    const present = leases.length > 0;
    if (record?.seq?.value === seq && present === (record.seq.until === null)) return record.seq;
    return { value: seq, until: present ? null : this.#terms.now + this.#keepSeqMs };
  }

  get #keepErasureMs(): number {
    return Math.max(LEAST_KEPT_SECONDS * 1000, this.keepEventsMs);
  }

  get #keepSeqMs(): number {
    const { keepSeqSeconds } = this.#terms.rules;
    return keepSeqSeconds === undefined ? this.#keepErasureMs : millisecondsOf(keepSeqSeconds);
  }
}

function millisecondsOf(seconds: number): number {
  return Math.ceil(Math.min(seconds, LONGEST_TTL) * 1000);
}
