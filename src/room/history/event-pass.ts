import type { Account } from '../../budget/budget.js';
import { headOf } from '../../model/entry.js';
import { isoTime } from '../../model/iso-time.js';
import { sortKey } from '../../model/names.js';
import type { PersonEvent } from '../../model/person-event.js';
import { Deadlines } from './deadlines.js';
import type { Period } from './period.js';
import { type Arrival, type Question, type Seen, type Stay, stayOf } from './stays.js';

const PERSON_BYTES = 500;
const DEADLINE_BYTES = 150;

/** Someone who is in the room, as their latest event left them. */
class Present implements Seen {
  readonly id: string;
  /** Undefined while the question counts them as absent. */
  arrival: Arrival | undefined;
  #key: string | undefined;
  #line: string | undefined;

  constructor(
    readonly event: PersonEvent,
    readonly dataText: string,
    /** When they came, or the start of the range. */
    readonly since: { readonly time: number; text?: string },
  ) {
    this.id = event.id;
  }

  get key(): string {
    this.#key ??= sortKey(this.id);
    return this.#key;
  }

  /** Made only for a question that looks into it. */
  get line(): string {
    this.since.text ??= isoTime(this.since.time);
    this.#line ??= `${headOf(this.id, this.dataText)},"enteredAt":"${this.since.text}","revision":${this.event.revision ?? 0}}`;
    return this.#line;
  }

  get bytes(): number {
    return PERSON_BYTES + 2 * (this.id.length + this.dataText.length);
  }
}

/** Turns events, in order, into the calls that a question asks for. Only times order them, so every tick is 0. */
export class EventPass implements Disposable {
  readonly #period: Period;
  readonly #question: Question;
  readonly #account: Account;
  readonly #present = new Map<string, Present>();
  readonly #deadlines = new Deadlines();
  /** Each person's earliest time in `#deadlines`. A later deadline is added only once that has come. */
  readonly #due = new Map<string, number>();
  #bytes = 0;

  constructor(period: Period, question: Question, account: Account) {
    this.#period = period;
    this.#question = question;
    this.#account = account;
  }

  /** `wasThere` is for a person's last event before the range. */
  take(event: PersonEvent, wasThere: boolean): void {
    const { id, dataText, revision } = event;
    const from = wasThere ? this.#period.startTime : event.time;
    const before = this.#present.get(id);
    const after =
      dataText === undefined ? undefined : new Present(event, dataText, before?.since ?? { time: from });
    const place = after && this.#question.placeOf(after);
    const staysPut = before?.arrival !== undefined && before.arrival.place === place;
    if (before && !staysPut) this.#report(before, from, revision, after ? 'moved' : 'left', from);
    this.#replace(id, before, after);
    if (!after) return;
    this.#watch(event);
    if (staysPut) after.arrival = before.arrival;
    else if (place !== undefined) {
      const fromRevision = wasThere ? this.#revisionAtStart(event) : (revision ?? null);
      after.arrival = { id, place, from, fromTick: 0, fromRevision, wasThere };
      if (!wasThere) this.#question.arrived?.(after.arrival);
    }
  }

  /** Ends the stays whose deadlines are at or before `time`. */
  expireUpTo(time: number): void {
    for (let next = this.#deadlines.takeUpTo(time); next; next = this.#deadlines.takeUpTo(time)) {
      this.#pay(-DEADLINE_BYTES);
      if (this.#due.get(next.id) !== next.time) continue;
      this.#due.delete(next.id);
      const person = this.#present.get(next.id);
      if (!person) continue;
      const { until, ended, order } = person.event;
      if (until === next.time) {
        const lingered = ended !== undefined && ended.lastSeenAt === undefined;
        const lastSeenAt = order === 0 ? person.event.time : (ended?.lastSeenAt ?? until);
        this.#report(person, until, ended?.revision, lingered ? 'left' : 'expired', lastSeenAt);
        this.#replace(next.id, person, undefined);
      } else this.#watch(person.event);
    }
  }

  present(): Iterable<Present> {
    return this.#present.values();
  }

  /** For someone who is there at the end of the range. */
  goOn(person: Present): void {
    const { to, endTime } = this.#period;
    this.#report(person, endTime, Math.max(to, person.arrival?.fromRevision ?? to) + 1, null, endTime);
  }

  [Symbol.dispose](): void {
    this.#account.shrink(this.#bytes);
  }

  /** `endedIn` is the revision that ended the stay, if one did. */
  #report(
    occupant: Present,
    to: number,
    endedIn: number | undefined,
    reason: Stay['reason'],
    lastSeenAt: number,
  ): void {
    if (!occupant.arrival) return;
    const [toTick, toRevision] = [reason ? 0 : Infinity, endedIn === undefined ? null : endedIn - 1];
    this.#question.stayed(stayOf(occupant.arrival, { occupant, to, toTick, toRevision, reason, lastSeenAt }));
  }

  #revisionAtStart({ revision, order }: PersonEvent): number | null {
    return revision === undefined && order === 0 ? null : Math.max(this.#period.from, revision ?? 0);
  }

  #replace(id: string, before: Present | undefined, after: Present | undefined): void {
    this.#pay((after?.bytes ?? 0) - (before?.bytes ?? 0));
    if (after) this.#present.set(id, after);
    else this.#present.delete(id);
  }

  #watch({ id, until }: PersonEvent): void {
    if (until === undefined || until >= (this.#due.get(id) ?? Infinity)) return;
    this.#pay(DEADLINE_BYTES);
    this.#due.set(id, until);
    this.#deadlines.add({ time: until, id });
  }

  #pay(bytes: number): void {
    this.#account.grow(bytes);
    this.#bytes += bytes;
  }
}
