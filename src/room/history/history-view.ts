import type { Account, Budget } from '../../budget/budget.js';
import type { Resources } from '../../budget/resources.js';
import { bytesOfNames } from '../../budget/weights.js';
import { isoTime } from '../../model/iso-time.js';
import type { Limits } from '../../model/limits.js';
import type { Moment } from '../../model/moment.js';
import { checkName } from '../../model/names.js';
import { parseCollect } from '../../query/collect.js';
import { type Criteria, type CriteriaQuery, parseCriteria } from '../../query/criteria.js';
import type { Line, Roots } from '../../query/roots.js';
import { AsyncStream } from '../../stream/index.js';
import { CONTACT_ROOTS, contactChunks, findContacts } from './contacts.js';
import { occupancyChunks, STEP_ROOTS } from './occupancy.js';
import type { Period } from './period.js';
import { placeBy, SamePlace } from './places.js';
import type { Question, Stays } from './stays.js';
import { Steps } from './steps.js';
import { offsetsOf } from './time-zone.js';
import { type Interval, together } from './together.js';
import { visitorChunks } from './visitors.js';
import { STEPPED_VISIT_ROOTS, VISIT_ROOTS, visitChunks } from './visits.js';

export interface Span {
  /** By default, where retention by age or a purge begins the history. */
  readonly from?: Moment | string | undefined;
  /** The present by default. */
  readonly to?: Moment | string | undefined;
}

type Shaping = Omit<CriteriaQuery, 'after'>;

export interface VisitorsQuery {
  /** Only these people. */
  readonly id?: readonly string[] | undefined;
}

export interface VisitsQuery
  extends VisitorsQuery,
    Shaping,
    Partial<Pick<OccupancyQuery, 'step' | 'timeZone'>> {
  /** A path, such as `data.zone`. A new visit starts whenever its value changes. */
  readonly by?: string | undefined;
}

export interface ContactsQuery extends Shaping {
  /** A path, such as `data.zone`. Only time in which its value was equal counts. */
  readonly same?: string | undefined;
}

export interface OccupancyQuery {
  /** In seconds. */
  readonly step: number;
  /** Steps follow the clocks of this zone, from midnight. */
  readonly timeZone?: string | undefined;
  /** Only occupants that meet these conditions count. */
  readonly where?: readonly string[] | undefined;
}

/** An answer as lines of JSON. `criteria.selection` is for whoever writes them out. */
export interface HistoryList {
  readonly criteria: Criteria;
  readonly lines: AsyncStream<Line>;
}

type Answer = (stays: Stays) => AsyncIterator<Line[]>;

/** A stretch of a room's history, and the questions that it answers. Close it when done. */
export class HistoryView implements Disposable {
  /** The times that every answer covers, in ISO 8601. */
  readonly from: string;
  readonly to: string;
  readonly fromRevision: number;
  readonly toRevision: number;
  readonly #openStays: () => Promise<Stays>;
  readonly #budget: Budget;
  readonly #limits: Limits;
  readonly #resources: Resources;

  /** @internal */
  constructor(
    period: Period,
    openStays: () => Promise<Stays>,
    budget: Budget,
    limits: Limits,
    resources: Resources,
  ) {
    this.from = isoTime(period.startTime);
    this.to = isoTime(period.endTime);
    this.fromRevision = period.from;
    this.toRevision = period.to;
    this.#openStays = openStays;
    this.#budget = budget;
    this.#limits = limits;
    this.#resources = resources;
  }

  /** Everyone who was there at any point, in id order. */
  visitors({ id }: VisitorsQuery = {}): AsyncStream<Line> {
    const ids = id && this.#idsOf(id);
    return this.#stream((stays) => visitorChunks(stays, ids, this.#budget));
  }

  /** Each stay, in the order of their ends, and then those that go on. */
  visits({ id, by, step, timeZone, ...shaping }: VisitsQuery = {}): HistoryList {
    const limits = this.#limits;
    const question = { ids: id && this.#idsOf(id), placeOf: placeBy(by, limits) };
    // Refuses a zone that does not exist, even where no step uses it.
    if (timeZone !== undefined) offsetsOf(timeZone);
    return this.#list(
      shaping,
      step === undefined ? VISIT_ROOTS : STEPPED_VISIT_ROOTS,
      async function* (stays) {
        yield* visitChunks(
          stays,
          question,
          step === undefined ? undefined : await Steps.of(step, timeZone, stays, limits),
        );
      },
    );
  }

  /** Readies a collector over the visits, or refuses it. The function runs it, and gives pieces of JSON. */
  collector(expression: string, query: VisitsQuery = {}): () => Promise<Iterable<string>> {
    const { criteria, lines } = this.visits(query);
    const collect = parseCollect(expression, criteria, this.#limits);
    const account = this.#account(collect.bytes - criteria.bytes);
    return () => collect(lines, account);
  }

  /** Everyone who was there with this person, in id order. */
  contacts(id: string, { same, ...shaping }: ContactsQuery = {}): HistoryList {
    const [subject, samePlace] = [checkName('id', id), new SamePlace(same, this.#limits)];
    return this.#list(shaping, CONTACT_ROOTS, async function* (stays) {
      const contacts = await findContacts(stays, subject, samePlace.placeOf);
      await samePlace.checkPath(stays);
      yield* contactChunks(contacts);
    });
  }

  /** The head count, step by step. */
  occupancy({ step, timeZone, where }: OccupancyQuery): HistoryList {
    const limits = this.#limits;
    const { matches, bytes } = parseCriteria({ where }, limits);
    this.#account(bytes);
    const placeOf: Question['placeOf'] = (occupant) => (matches(occupant) ? '' : undefined);
    return this.#list({}, STEP_ROOTS, async function* (stays) {
      yield* occupancyChunks(stays, await Steps.of(step, timeZone, stays, limits), placeOf);
    });
  }

  /** The stretches in which all of these people were there, and with `same` had one value at that path. */
  async together(ids: readonly string[], { same }: Pick<ContactsQuery, 'same'> = {}): Promise<Interval[]> {
    const [people, samePlace] = [this.#idsOf(ids), new SamePlace(same, this.#limits)];
    const stays = await this.#openStays();
    const intervals = await together(stays, people, samePlace.placeOf);
    await samePlace.checkPath(stays);
    return intervals;
  }

  close(): void {
    this.#resources[Symbol.dispose]();
  }

  [Symbol.dispose](): void {
    this.close();
  }

  /** An account that lasts as long as this view, and starts by paying for `bytes`. */
  #account(bytes: number): Account {
    const account = this.#resources.use(this.#budget.open('reading'));
    account.grow(bytes);
    return account;
  }

  #idsOf(ids: readonly string[]): Set<string> {
    const checked = new Set(ids.map((id) => checkName('id', id)));
    this.#account(bytesOfNames(checked));
    return checked;
  }

  #list(shaping: Shaping, roots: Roots, answer: Answer): HistoryList {
    const criteria = parseCriteria(shaping, this.#limits, roots);
    return { criteria, lines: criteria.apply(this.#stream(answer), this.#account(criteria.bytes)) };
  }

  #stream(answer: Answer): AsyncStream<Line> {
    let chunks: AsyncIterator<Line[]> | undefined;
    return AsyncStream.fromChunks({
      next: async () => {
        chunks ??= answer(await this.#openStays());
        return (await chunks.next()).value;
      },
    });
  }
}
