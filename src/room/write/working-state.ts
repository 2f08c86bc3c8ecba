import { Draft } from '../../consistency/tree/draft.js';
import type { Leaf } from '../../consistency/tree/leaf.js';
import type { Tree } from '../../consistency/tree/tree.js';
import { BulkChanges, chunksOf } from '../../model/bulk-changes.js';
import { bytesOf, type Change, subjectOf } from '../../model/change.js';
import { sameData } from '../../model/data.js';
import { Entry } from '../../model/entry.js';
import { isoTime } from '../../model/iso-time.js';
import { forgottenAt, leasesHeld, NO_LEASES, PLAIN_LEASES } from '../../model/leases.js';
import { sortKey } from '../../model/names.js';
import { eventOfChange, type PersonEvent } from '../../model/person-event.js';
import { Problem } from '../../model/problem.js';
import { Pace } from '../../stream/pace.js';
import { CHANGE_OVERHEAD, eventBytes, OCCUPANT_OVERHEAD, pagedBytes } from '../residency/footprint.js';
import { RoomState } from '../room-state.js';
import type { RoomCommit, RoomHead } from '../store.js';
import { noteUntimed } from './event-time.js';
import { LeaseRecords } from './lease-records.js';
import { hasNewEvent, type Person } from './person.js';
import type { Terms } from './terms.js';

const MOST_LISTED_BYTES = 2 * 1024 * 1024;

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
  /** Renewals may have been kept out until this time. */
  graceFrom = 0;
  /** The revision that 0 stands for in a condition. */
  beginning = 0;
  entries: Draft<Entry>;
  readonly records: LeaseRecords;
  readonly terms: Terms;
  /** The time of this commit. */
  readonly at: number;
  readonly #room: string;
  readonly #base: RoomState;
  readonly #changes: Change[] = [];
  #bulk: BulkChanges | undefined;
  /** Undefined in a room that keeps none. */
  #events: PersonEvent[] | undefined;
  #enteredAt: string | undefined;
  #purge = false;
  #discarded = false;

  constructor(room: string, base: RoomState, terms: Terms) {
    const { head } = base;
    this.revision = head.revision;
    this.capacity = head.capacity;
    this.entries = new Draft(base.tree);
    this.records = new LeaseRecords(room, base, terms);
    this.terms = terms;
    // Commit times never go back, even if the clock does.
    this.at = Math.max(terms.now, head.at);
    this.#room = room;
    this.#base = base;
    if (head.lastEventAt !== undefined) this.#events = [];
  }

  get count(): number {
    return this.entries.count;
  }

  get keepsEvents(): boolean {
    return this.#events !== undefined;
  }

  /** The time of entering, for whoever enters in this group. */
  get timeText(): string {
    this.#enteredAt ??= isoTime(this.at);
    return this.#enteredAt;
  }

  lookUp(id: string, key = sortKey(id)): Person {
    const entry = this.entries.get(key);
    const record = this.records.get(key);
    const held = entry ? leasesHeld(record) : NO_LEASES;
    return {
      id,
      key,
      entry,
      record,
      held,
      leases: held,
      seq: this.records.seqOf(record),
      dataText: undefined,
      ending: undefined,
      latest: record?.latest,
      earlier: undefined,
    };
  }

  /**
   * Refuses a person that the budget cannot pay for: new data, a new lease, a first record or a late event, but
   * never a renewal or an occupant's leave. Data that is as before is dropped, so that `put` need not compare again.
   */
  reserve(person: Person): void {
    const { entry, record, dataText, held, leases, seq, latest, earlier } = person;
    if (leases.length === 0 && entry) return;
    if (leases.length === 0 || (entry && dataText !== undefined && sameData(entry.dataText, dataText)))
      person.dataText = undefined;
    let bytes = person.dataText === undefined ? 0 : person.dataText.length + 2 * OCCUPANT_OVERHEAD;
    const remembersMore =
      (seq !== undefined && !record?.seq) || (hasNewEvent(person) && (!entry || latest?.order === 0));
    if (remembersMore || (leases.length > held.length && leases !== PLAIN_LEASES))
      bytes += this.records.bytesOf(person);
    if (earlier) for (const event of earlier) bytes += eventBytes(event);
    if (bytes > 0) this.terms.account.grow(bytes);
  }

  reserveLeaf({ weight, count }: Leaf<Entry>): void {
    this.terms.account.grow(pagedBytes(weight, count));
  }

  /** Refuses a request that would raise the head count from `from` to `to`, if that is too many. */
  checkCapacity(from: number, to: number): void {
    if (to <= from) return;
    // It gives no head count, since whoever may only join sees it too.
    if (this.capacity !== null && to > this.capacity)
      throw new Problem(409, 'room-full', `This would take the room past its capacity of ${this.capacity}.`);
    this.terms.residency.makeSpaceFor(to - this.#base.head.count);
  }

  /** Makes a person part of the next revision, at most once for each id and after `reserve`. Gives the entry that results. */
  put(person: Person): Entry | undefined {
    const { id, key, entry: before, leases, dataText, ending } = person;
    const present = leases.length > 0;
    if (present ? before && dataText === undefined : !before) {
      this.putRecord(person, false);
      return before;
    }
    const revision = this.revision + 1;
    const after = present
      ? Entry.of(id, dataText ?? '{}', before?.enteredAt ?? this.timeText, revision)
      : undefined;
    if (after) this.entries.set(after);
    else this.entries.delete(key);
    let change: Change = { revision, at: this.at, before, after, lastSeenAt: undefined };
    if (ending && !after) change = { ...change, ...ending };
    this.#changes.push(change);
    // Only an expiry comes without an event of its own.
    const expiry = this.#events && !hasNewEvent(person);
    if (expiry) person.latest = eventOfChange(person.latest, change);
    this.putRecord(person, !expiry);
    return after;
  }

  /** The part of `put` that leaves the occupant alone. `changed` says that the next revision changes it. */
  putRecord(person: Person, changed: boolean): void {
    if (this.#events) {
      for (const event of person.earlier ?? []) this.#events.push(event);
      if (hasNewEvent(person)) {
        if (changed) person.latest = { ...person.latest, revision: this.revision + 1 };
        this.#events.push(person.latest);
      }
    }
    this.records.put(person);
  }

  /** From now on the room keeps events. It starts with those of `history`, which are its changes so far. */
  async beginEvents(history: AsyncIterable<readonly Change[]> | readonly []): Promise<void> {
    this.#events = [];
    const latest = new Map<string, PersonEvent>();
    const pace = new Pace();
    for await (const changes of history) {
      for (const change of changes) {
        const { id } = subjectOf(change);
        const event = eventOfChange(latest.get(id), change);
        this.terms.account.grow(eventBytes(event));
        this.#events.push(event);
        latest.set(id, event);
      }
      if (pace.due) await pace.rest();
    }
    for (const [id, event] of latest) {
      const person = { ...this.lookUp(id), latest: event };
      this.terms.account.grow(this.records.bytesOf(person));
      this.records.put(person);
      if (pace.due) await pace.rest();
    }
  }

  /** Takes a revision whether or not the person is here. */
  erase(person: Person): void {
    const { at } = this;
    const revision = this.revision + 1;
    this.records.erase(person, revision, at);
    this.entries.delete(person.key);
    const before = Entry.of(person.id, '{}', this.timeText, revision);
    this.#changes.push({ revision, at, before, after: undefined, lastSeenAt: undefined, erasedAt: revision });
  }

  /**
   * Makes `tree`, which differs from the room in `length` occupants, the next revision. The request must
   * be alone in its group.
   */
  async putAll(tree: Tree<Entry>, length: number, someLeave: boolean): Promise<void> {
    if (length === 0) return;
    await this.#putRecordsFor(tree, someLeave);
    const bulk = new BulkChanges(this.revision + 1, this.at, length, this.entries.publish(), tree);
    this.entries = new Draft(tree);
    // A few changes are listed, so that feeds get them at once and not by way of the log.
    const pace = new Pace();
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

  /** Drops all that the room remembers. The request must be alone in its group, and leave the room empty. */
  purge(): void {
    this.#purge = true;
    this.#events = undefined;
    this.records.clear();
  }

  /** Lets nothing of the group take effect. */
  discard(): void {
    this.#discarded = true;
  }

  finish(): Outcome {
    if (this.#discarded) return { state: this.#base, commit: undefined, unstoredUntil: 0 };
    const { head: old } = this.#base;
    const { account } = this.terms;
    const { toStore, unstoredUntil } = this.records;
    const [occupants, leaseSets] = [this.entries.publish(), this.records.publish()];
    const [events, purge] = [this.#events, this.#purge];
    const due = leaseSets.count === 0 ? null : this.records.due;
    const mustStore =
      this.revision !== old.revision ||
      toStore.length > 0 ||
      Boolean(events?.length) ||
      this.capacity !== old.capacity ||
      due !== old.due ||
      (purge && old.stored);
    if (!mustStore)
      return { state: new RoomState(old, occupants, leaseSets), commit: undefined, unstoredUntil };
    account.set(account.bytes + this.#changes.length * CHANGE_OVERHEAD);
    const head = this.#nextHead(due);
    const changes = this.#bulk ?? this.#changes;
    const commit = { room: this.#room, head, changes, occupants, leaseSets: toStore, events, purge };
    return { state: new RoomState(head, occupants, leaseSets), commit, unstoredUntil };
  }

  #nextHead(due: number | null): RoomHead {
    const { head: old } = this.#base;
    const { revision, count, capacity } = this;
    const { erased } = this.records;
    const at = revision === old.revision ? old.at : this.at;
    const stored = !this.#purge || capacity !== null;
    let head: RoomHead = { revision, version: old.version + 1, count, capacity, at, due, stored };
    if (erased) head = { ...head, erased };
    const lastEventAt = this.#events?.reduce((last, { time }) => Math.max(last, time), old.lastEventAt ?? -1);
    return lastEventAt === undefined || lastEventAt < 0 ? head : { ...head, lastEventAt };
  }

  /** Brings the lease sets into line with a room that will hold exactly `tree`. */
  async #putRecordsFor(tree: Tree<Entry>, someLeave: boolean): Promise<void> {
    const pace = new Pace();
    for (const chunk of this.records.publish().chunks()) {
      for (const record of chunk) {
        const gone = forgottenAt(record, 0) !== null;
        if (gone ? !tree.get(record.key) : !someLeave || tree.get(record.key)) continue;
        // Either they leave, or they had gone and are back, and then their `seq` must no longer expire.
        const person = { ...this.lookUp(record.id, record.key), leases: gone ? PLAIN_LEASES : NO_LEASES };
        if (this.#events && !gone) noteUntimed(person, this.at);
        this.putRecord(person, true);
      }
      if (pace.due) await pace.rest();
    }
  }
}
