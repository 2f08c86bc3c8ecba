import { Resources } from '../../budget/resources.js';
import { checkMoment, type Moment } from '../../model/moment.js';
import { checkName } from '../../model/names.js';
import { invalid } from '../../model/problem.js';
import { AsyncStream } from '../../stream/index.js';
import type { Context } from '../context.js';
import { holdFresh, holdPresent, holdVersion } from '../read/versions.js';
import type { ResidentRoom } from '../residency/resident-room.js';
import { checkKept, type Range, revisionOf } from './log.js';
import { type Interval, together } from './together.js';
import { type VisitorLine, visitorChunks } from './visitors.js';

export interface Span {
  /** The oldest kept revision by default. */
  readonly from?: Moment | string | undefined;
  /** The present by default. */
  readonly to?: Moment | string | undefined;
}

/** A stretch of a room's history, and the questions that it answers. Close it when done. */
export class HistoryView implements Disposable {
  readonly fromRevision: number;
  readonly toRevision: number;
  readonly #context: Context;
  readonly #room: ResidentRoom;
  readonly #range: Range;
  readonly #resources: Resources;

  /** @internal */
  static open(context: Context, name: string, span: Span): Promise<HistoryView> {
    return Resources.build(async (resources) => {
      const { store, admission } = context;
      const [start, end] = [checkMoment('from', span.from), checkMoment('to', span.to)];
      resources.use(admission.take('maxPastReads'));
      const room = await holdFresh(context, name, resources);
      const current = room.state.revision;
      const resolve = (moment: Moment) => revisionOf(store, name, current, moment);
      const to = await resolve(end ?? current);
      const from = await resolve(start ?? Math.min(to, (await store.kept(name)).revision));
      if (from > to || (start instanceof Date && end instanceof Date && start > end))
        throw invalid('from is later than to.');
      if (from < current) await checkKept(store, name, from);
      return new HistoryView(context, room, { from, to }, resources);
    });
  }

  private constructor(context: Context, room: ResidentRoom, range: Range, resources: Resources) {
    this.fromRevision = range.from;
    this.toRevision = range.to;
    this.#context = context;
    this.#room = room;
    this.#range = range;
    this.#resources = resources;
  }

  /** Everyone who was there at any point, in id order. */
  visitors(): AsyncStream<VisitorLine> {
    const chunks = this.#visitorChunks();
    return AsyncStream.fromChunks({ next: async () => (await chunks.next()).value });
  }

  /** The stretches in which all of these people were there. */
  async together(ids: readonly string[]): Promise<Interval[]> {
    const { store, budget } = this.#context;
    const checked = new Set(ids.map((id) => checkName('id', id)));
    const present = holdPresent(this.#context, this.#room, this.#resources);
    const account = this.#resources.use(budget.open('reading'));
    return together(store, this.#room.name, present, checked, this.#range, account);
  }

  close(): void {
    this.#resources[Symbol.dispose]();
  }

  [Symbol.dispose](): void {
    this.close();
  }

  async *#visitorChunks(): AsyncGenerator<VisitorLine[], undefined> {
    const { tree } = await holdVersion(this.#context, this.#room, this.toRevision, this.#resources);
    const account = this.#resources.use(this.#context.budget.open('reading'));
    yield* visitorChunks(this.#context, this.#room.name, this.#range, tree, account);
  }
}
