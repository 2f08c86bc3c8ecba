import type { Budget } from '../../budget/budget.js';
import { Resources } from '../../budget/resources.js';
import type { Tree } from '../../consistency/tree/tree.js';
import { type Change, isBlank } from '../../model/change.js';
import type { Entry } from '../../model/entry.js';
import { oldestKeptOf } from '../../model/problem.js';
import type { Versions } from '../read/versions.js';
import type { ResidentRoom } from '../residency/resident-room.js';
import { type FeedEvent, withLastMarked } from './events.js';
import type { Filter } from './filter.js';
import { Holdback } from './holdback.js';
import type { Position, Segment } from './segment.js';
import type { Follower, Reached, Tail } from './tail.js';
import type { Tails } from './tails.js';

type Events = readonly FeedEvent[];

export interface CursorParts {
  readonly budget: Budget;
  readonly tails: Tails;
  readonly versions: Versions;
}

/** Whoever reads a cursor. */
export interface CursorOwner {
  readonly filter?: Filter | undefined;
  /** The room has moved on. */
  wake(): void;
}

/**
 * Follows one room's log from a position, whether or not the room is in memory. It keeps only its place:
 * the changes come from the room's tail, which reads the log for those that it no longer has.
 *
 * Where changes cannot tell a consumer what the room now is, it gives a list: `reset`, the occupants, and
 * `synced`. Say a consumer has Dana at revision 5, Brett enters at 6, and Dana is erased at 7. Her id is no
 * longer in the log, so the cursor gives Brett's enter and then the list at 7. A step is crossed in the same way.
 */
export class Cursor implements Follower, Disposable {
  /** The revision of the last list that it gave. */
  listedAt: number | undefined;
  /** The latest revision that one of its lines has named. A filter may have hidden later ones. */
  shownUpTo: number | undefined;
  readonly #parts: CursorParts;
  readonly #owner: CursorOwner;
  readonly #tail: Tail;
  readonly #holdback: Holdback;
  #position: Position;
  /**
   * The erasure at which it owes a list, which also stands for all earlier ones. At first it is the last one
   * before the cursor was opened, whose id the tail may still have for cursors that were open.
   */
  #owedErasure: number;
  #list: { readonly chunks: Iterator<Events>; readonly held: Disposable | undefined } | undefined;
  /** The segment that the consumer is sending. It is paid for even if the tail drops it. */
  #borrowed: Segment | undefined;

  /** It starts after `revision`, in a room that has got at least as far as `reached`. */
  constructor(parts: CursorParts, owner: CursorOwner, room: string, revision: number, reached: Reached) {
    this.#parts = parts;
    this.#owner = owner;
    this.#holdback = new Holdback(parts.budget);
    this.#position = { revision, offset: 0 };
    this.#tail = parts.tails.join(room, this);
    this.#tail.advance(reached);
    this.#owedErasure = this.#tail.erased;
  }

  /** The last revision that it has given whole, or the one that it starts from. */
  get revision(): number {
    return this.#position.revision;
  }

  /** False within a revision or a list. */
  get isWhole(): boolean {
    return this.#position.offset === 0 && !this.#list;
  }

  /** Whether `next` has something to give. */
  get hasMore(): boolean {
    return this.#list !== undefined || this.revision < this.#tail.revision;
  }

  /** It may pass over earlier erasures in silence, so its consumer's copy is right only from here on. */
  get owedErasure(): number {
    return this.#owedErasure;
  }

  get closed(): boolean {
    return !this.#tail.followers.has(this);
  }

  wake(): void {
    this.#owner.wake();
  }

  /** Tells it that the room has got at least this far. It gives the latest revision that it knows of. */
  reach(reached: Reached): number {
    this.#tail.advance(reached);
    this.#tail.catchUp();
    return this.#tail.revision;
  }

  /** The next lines, to the end of revision `upTo` at most. Throws 410 if the log no longer has them. */
  next(upTo = Number.POSITIVE_INFINITY): Events | Promise<Events> {
    if (this.#list) return this.#list.chunks.next().value ?? this.#endList();
    const segment = this.#tail.segmentAt(this.#position);
    return segment ? this.#take(segment, upTo) : this.#readLog(upTo);
  }

  /** The memory of what `next` would give, if that is whole revisions and needs no waiting. Otherwise infinite. */
  get readyBytes(): number {
    const segment = this.isWhole ? this.#tail.segmentAt(this.#position) : undefined;
    return segment?.isOrdinary && segment.end.offset === 0 ? segment.bytes : Number.POSITIVE_INFINITY;
  }

  /** Starts the read of the log that `next` will need, so that many cursors can wait for the store together. */
  readAhead(): void {
    if (!this.hasMore || this.#list || this.#tail.segmentAt(this.#position)) return;
    // A failure is ignored here: the real read fails in the same way and reports it.
    this.#tail.readLog(this.#position).catch(() => {});
  }

  /** The consumer has sent the last lines. Within a revision the segment is kept, for the reader that has the rest. */
  sent(): void {
    if (this.#position.offset === 0) this.#borrow(undefined);
  }

  /** Goes on after `revision`, with nothing said about what lies between. */
  moveTo(revision: number): void {
    this.#closeList();
    this.#borrow(undefined);
    this.#holdback.clear();
    this.#position = { revision, offset: 0 };
  }

  /** Starts again with a list of `tree`, which `held` keeps in memory. Without a tree the room is empty. */
  list(revision: number, tree?: Tree<Entry>, held?: Disposable): void {
    if (this.closed) {
      held?.[Symbol.dispose]();
      return;
    }
    const { filter } = this.#owner;
    this.moveTo(revision);
    this.reach({ revision });
    const occupants = tree ? (filter?.present(tree, this.#tail.room) ?? tree.chunks()) : [];
    this.#list = { chunks: listOf(revision, occupants), held };
  }

  /** Starts again with a list of a held room as it is. */
  listPresent(room: ResidentRoom): void {
    const held = new Resources();
    const { revision, tree } = this.#parts.versions.holdPresent(room, held);
    this.list(revision, tree, held);
  }

  /** Starts again with a list of the room as it was at `revision`. */
  listAt(revision: number): Promise<void> {
    const { versions } = this.#parts;
    return Resources.build(async (held) => {
      const room = await versions.holdFresh(this.#tail.room, held, 'passing');
      const version = await versions.holdVersion(room, Math.min(revision, room.state.revision), held);
      this.list(version.revision, version.tree, held);
    });
  }

  [Symbol.dispose](): void {
    this.moveTo(this.revision);
    this.#parts.tails.leave(this.#tail, this);
  }

  #take(segment: Segment, upTo: number): Events | Promise<Events> {
    let events = segment.eventsFrom(this.#position, upTo);
    let end = segment.end.revision < upTo ? segment.end : { revision: upTo, offset: 0 };
    const stop = segment.isOrdinary ? -1 : events.findIndex(({ change }) => this.#needsList(change));
    if (stop === 0) return this.#cross(events[0]?.change as Change, upTo);
    if (stop > 0) {
      events = events.slice(0, stop);
      end = { revision: events.at(-1)?.change.revision as number, offset: 0 };
    }
    this.#position = end;
    this.#borrow(segment);
    const final = events.at(-1);
    if (!segment.isOrdinary) events = withLastMarked(events.filter(({ change }) => this.#shows(change)));
    const shown = this.#owner.filter?.changes(events) ?? events;
    const sent = final ? this.#holdback.pass(shown, final) : shown;
    this.shownUpTo = sent.at(-1)?.change.revision ?? this.shownUpTo;
    return sent;
  }

  #needsList(change: Change): boolean {
    const { revision, erasedAt, stepFrom } = change;
    if (stepFrom !== undefined || revision === this.#owedErasure) return true;
    return revision === erasedAt && revision > this.#owedErasure && isBlank(change);
  }

  #shows(change: Change): boolean {
    return !isBlank(change) && !(change.erasedAt && change.revision < this.#owedErasure);
  }

  /** Crosses a step or an erasure. One list serves for all the erasures that the room has had so far. */
  async #cross({ revision, stepFrom }: Change, upTo: number): Promise<Events> {
    this.#borrow(undefined);
    if (stepFrom === undefined && revision !== this.#owedErasure) {
      using held = new Resources();
      const { erased = 0 } = (await this.#parts.versions.holdFresh(this.#tail.room, held, 'passing')).state
        .head;
      this.#owedErasure = erased > revision && erased <= upTo ? erased : revision;
    } else await this.listAt(revision);
    return [];
  }

  async #readLog(upTo: number): Promise<Events> {
    const reader = this.#borrowed?.reader;
    // Cursors that wait for memory must hold none, or they could wait for each other.
    this.#borrow(undefined);
    try {
      const segment = await this.#tail.readLog(this.#position, reader);
      return this.closed ? [] : this.#take(segment, upTo);
    } catch (error) {
      const floor = oldestKeptOf(error);
      if (floor === undefined || !this.#tail.leftEmptyAt?.has(this.revision)) throw error;
      await this.listAt(floor);
      return [];
    }
  }

  #endList(): Events {
    this.#closeList();
    this.listedAt = this.shownUpTo = this.revision;
    return [{ type: 'synced', revision: this.revision }];
  }

  #closeList(): void {
    this.#list?.held?.[Symbol.dispose]();
    this.#list = undefined;
  }

  #borrow(segment: Segment | undefined): void {
    const { backlogs } = this.#parts.tails;
    if (segment) backlogs.lend(segment);
    if (this.#borrowed) backlogs.takeBack(this.#borrowed);
    this.#borrowed = segment;
  }
}

function* listOf(revision: number, occupants: Iterable<readonly Entry[]>): Generator<Events> {
  yield [{ type: 'reset', revision }];
  for (const chunk of occupants) yield chunk.map((entry) => ({ type: 'present', entry }));
}
