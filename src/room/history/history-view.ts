import type { Account } from '../../budget/budget.js';
import { Resources } from '../../budget/resources.js';
import { checkMoment, type Moment } from '../../model/moment.js';
import { checkName } from '../../model/names.js';
import { invalid } from '../../model/problem.js';
import { parseCollect } from '../../query/collect.js';
import { type Criteria, type CriteriaQuery, parseCriteria } from '../../query/criteria.js';
import type { Line, Roots } from '../../query/roots.js';
import { parseValueKey } from '../../query/value-key.js';
import { AsyncStream } from '../../stream/index.js';
import type { Context } from '../context.js';
import { holdFresh, holdVersion } from '../read/versions.js';
import type { ResidentRoom } from '../residency/resident-room.js';
import { CONTACT_ROOTS, contactChunks } from './contacts.js';
import { checkKept, type Range, revisionOf, timeOf } from './log.js';
import { occupancyChunks, STEP_ROOTS } from './occupancy.js';
import type { Evidence, Question } from './stays.js';
import { stepperFor } from './steps.js';
import { type Interval, together } from './together.js';
import { visitorChunks } from './visitors.js';
import { VISIT_ROOTS, visitChunks } from './visits.js';

export interface Span {
  /** The oldest kept revision by default. */
  readonly from?: Moment | string | undefined;
  /** The present by default. */
  readonly to?: Moment | string | undefined;
}

type Shaping = Omit<CriteriaQuery, 'after'>;

export interface VisitsQuery extends Shaping {
  /** Only these people. */
  readonly id?: readonly string[] | undefined;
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

type Times = { readonly start: Moment | undefined; readonly end: Moment | undefined; readonly now: number };

/** A stretch of a room's history, and the questions that it answers. Close it when done. */
export class HistoryView implements Disposable {
  readonly fromRevision: number;
  readonly toRevision: number;
  readonly #context: Context;
  readonly #room: ResidentRoom;
  readonly #range: Range;
  readonly #asked: Times;
  readonly #resources: Resources;

  /** @internal */
  static open(context: Context, name: string, span: Span): Promise<HistoryView> {
    return Resources.build(async (resources) => {
      const { store, admission } = context;
      const [start, end] = [checkMoment('from', span.from), checkMoment('to', span.to)];
      resources.use(admission.take('maxPastReads'));
      const room = await holdFresh(context, name, resources);
      const { revision: current, at } = room.state.head;
      const now = Math.max(Date.now(), at);
      const resolve = (moment: Moment) => revisionOf(store, name, current, moment);
      const to = await resolve(end ?? current);
      const from = await resolve(start ?? Math.min(to, (await store.kept(name)).revision));
      if (from > to || (start instanceof Date && end instanceof Date && start > end))
        throw invalid('from is later than to.');
      if (from < current) await checkKept(store, name, from);
      return new HistoryView(context, room, { from, to, asOf: current }, { start, end, now }, resources);
    });
  }

  private constructor(
    context: Context,
    room: ResidentRoom,
    range: Range,
    asked: Times,
    resources: Resources,
  ) {
    this.fromRevision = range.from;
    this.toRevision = range.to;
    this.#context = context;
    this.#room = room;
    this.#range = range;
    this.#asked = asked;
    this.#resources = resources;
  }

  /** Everyone who was there at any point, in id order. */
  visitors(): AsyncStream<Line> {
    return this.#stream(({ room, period, atEnd, account }) =>
      visitorChunks(this.#context, room, period, atEnd, account),
    );
  }

  /** Each stay, in the order of their ends, and then those that go on. */
  visits({ id, by, ...shaping }: VisitsQuery = {}): HistoryList {
    const question = { ids: id && idsOf(id), placeOf: this.#placeBy('by', by) };
    return this.#list(shaping, VISIT_ROOTS, (evidence) => visitChunks(evidence, question));
  }

  /** Readies a collector over the visits, or refuses it. The function runs it, and gives pieces of JSON. */
  collector(expression: string, query: VisitsQuery = {}): () => Promise<Iterable<string>> {
    const { criteria, lines } = this.visits(query);
    const collect = parseCollect(expression, criteria, this.#context.limits);
    return () => collect(lines, this.#account());
  }

  /** Everyone who was there with this person, in id order. */
  contacts(id: string, { same, ...shaping }: ContactsQuery = {}): HistoryList {
    const [subject, placeOf] = [checkName('id', id), this.#placeBy('same', same)];
    return this.#list(shaping, CONTACT_ROOTS, (evidence) => contactChunks(evidence, subject, placeOf));
  }

  /** The head count, step by step. */
  occupancy({ step, timeZone, where }: OccupancyQuery): HistoryList {
    const { limits } = this.#context;
    const { matches } = parseCriteria({ where }, limits);
    const placeOf: Question['placeOf'] = (entry) => (matches(entry) ? '' : undefined);
    return this.#list({}, STEP_ROOTS, (evidence) =>
      occupancyChunks(evidence, stepperFor(step, timeZone, evidence.period.startTime), placeOf, limits),
    );
  }

  /** The stretches in which all of these people were there, and with `same` had one value at that path. */
  async together(ids: readonly string[], { same }: Pick<ContactsQuery, 'same'> = {}): Promise<Interval[]> {
    const [people, placeOf] = [idsOf(ids), this.#placeBy('same', same)];
    // An interval starts at the time of its first revision, even if that is before the time asked for.
    return together(await this.#evidence(this.fromRevision), people, placeOf);
  }

  close(): void {
    this.#resources[Symbol.dispose]();
  }

  [Symbol.dispose](): void {
    this.close();
  }

  #placeBy(parameter: string, path: string | undefined): Question['placeOf'] {
    return path === undefined ? () => '' : parseValueKey(parameter, path, this.#context.limits);
  }

  #account(): Account {
    return this.#resources.use(this.#context.budget.open('reading'));
  }

  #list(shaping: Shaping, roots: Roots, chunks: (evidence: Evidence) => AsyncIterator<Line[]>): HistoryList {
    const criteria = parseCriteria(shaping, this.#context.limits, roots);
    return { criteria, lines: criteria.apply(this.#stream(chunks), this.#account()) };
  }

  #stream(open: (evidence: Evidence) => AsyncIterator<Line[]>): AsyncStream<Line> {
    let chunks: AsyncIterator<Line[]> | undefined;
    return AsyncStream.fromChunks({
      next: async () => {
        chunks ??= open(await this.#evidence(this.#asked.start));
        return (await chunks.next()).value;
      },
    });
  }

  async #evidence(start: Moment | undefined): Promise<Evidence> {
    const { store } = this.#context;
    const { name } = this.#room;
    const { from, to } = this.#range;
    const { end, now } = this.#asked;
    const { tree: atEnd } = await holdVersion(this.#context, this.#room, to, this.#resources);
    const timeAt = async (moment: Moment) =>
      moment instanceof Date ? Math.min(moment.getTime(), now) : timeOf(store, name, moment);
    // Revision 0 has no time, so a room's history starts with its first change.
    const endTime = (end !== undefined && (await timeAt(end))) || now;
    const startTime = (await timeAt(start ?? from)) || (from < to ? await timeAt(from + 1) : endTime);
    const period = { ...this.#range, startTime, endTime: Math.max(startTime, endTime) };
    return { store, room: name, period, atEnd, account: this.#account() };
  }
}

function idsOf(ids: readonly string[]): Set<string> {
  return new Set(ids.map((id) => checkName('id', id)));
}
