import type { Budget } from '../../../budget/budget.js';
import { Resources } from '../../../budget/resources.js';
import { WeakCursor } from '../../../consistency/weak-cursor.js';
import { sameData } from '../../../model/data.js';
import { type Limits, limitExceeded } from '../../../model/limits.js';
import { Problem } from '../../../model/problem.js';
import type { Collect } from '../../../query/collect.js';
import type { PartialCache } from '../../../query/partials.js';
import { afterKeyOf, collectRoom } from '../../read/collect-room.js';
import type { ResidentRoom } from '../../residency/resident-room.js';
import { Cursor, type CursorOwner, type CursorParts } from '../cursor.js';
import { stopping, type Turns } from '../turns.js';
import { type Outcome, PublishedResult, textOf } from './published-result.js';
import { WorkClock } from './work-clock.js';

/** A costly collect rests this many times as long as it worked, so that it leaves the room to its writers. */
const REST_PER_WORK = 2;

interface Parts extends CursorParts {
  readonly budget: Budget;
  readonly limits: Limits;
  readonly partials: PartialCache;
  /** Live collects take their turns at the work queue here. */
  readonly collects: Turns;
}

export interface Subscriber {
  /** The least time that it wants between two results. */
  readonly everyMs: number;
  /** A round has ended, at this time. */
  offer(time: number): void;
  fail(error: unknown): void;
}

/**
 * Keeps one collect of one room up to date, for all who follow it. It works in rounds: once its cursor is
 * woken, it collects the room as it then is, offers the result, and rests for as long as its most eager
 * subscriber allows. It never looks at a change. The partial results of the leaves make a round cheap.
 */
export class LiveCollect implements CursorOwner {
  readonly #parts: Parts;
  readonly #room: ResidentRoom;
  readonly #collect: Collect;
  readonly #cursor: Cursor;
  readonly #subscribers = new Set<Subscriber>();
  #everyMs = Number.POSITIVE_INFINITY;
  #latest: PublishedResult | undefined;
  #collecting: Promise<void> | undefined;
  /** The room's revision at the last round. */
  #offered: number;
  #offeredAt = Number.NEGATIVE_INFINITY;
  #inRound = false;
  #workMs = 0;
  #rest: NodeJS.Timeout | undefined;

  /** Its subscribers keep the room in memory. It lasts as long as `resources`. */
  constructor(parts: Parts, room: ResidentRoom, collect: Collect, resources: Resources) {
    const { head } = room.state;
    this.#parts = parts;
    this.#room = room;
    this.#collect = collect;
    this.#offered = head.revision;
    this.#cursor = resources.use(new Cursor(parts, this, room.name, head.revision, head));
    resources.defer(() => {
      clearTimeout(this.#rest);
      this.#latest?.release();
    });
  }

  /** There is one once `reach` has resolved. */
  get latest(): PublishedResult {
    return this.#latest as PublishedResult;
  }

  /** Whether another round is sure to come. */
  get behind(): boolean {
    return this.#offered !== this.#room.state.revision;
  }

  subscribe(subscriber: Subscriber, resources: Resources): void {
    this.#subscribers.add(subscriber);
    resources.defer(() => this.#subscribers.delete(subscriber));
    if (subscriber.everyMs >= this.#everyMs) return;
    this.#everyMs = subscriber.everyMs;
    if (this.#rest) this.#startRest();
  }

  /** Makes `latest` show the room as it is now, or later. Those who ask together share the work. */
  async reach(): Promise<void> {
    const { revision } = this.#room.state;
    while (!this.#latest || this.#latest.revision < revision) {
      this.#collecting ??= this.#parts.collects
        .take(() => this.#collectNow())
        .finally(() => (this.#collecting = undefined));
      await this.#collecting;
    }
  }

  wake(): void {
    this.#cursor.moveTo(this.#room.state.revision);
    if (this.#inRound || this.#rest || !this.behind) return;
    this.#inRound = true;
    this.#round().catch((error) => {
      this.#inRound = false;
      for (const subscriber of this.#subscribers) subscriber.fail(error);
    });
  }

  async #round(): Promise<void> {
    await this.reach();
    if (this.#cursor.closed) return;
    this.#offered = this.latest.revision;
    // A timer may fire a little early.
    this.#offeredAt = Math.max(performance.now(), this.#offeredAt + this.#everyMs);
    this.#everyMs = Number.POSITIVE_INFINITY;
    for (const { everyMs } of this.#subscribers) this.#everyMs = Math.min(this.#everyMs, everyMs);
    this.#inRound = false;
    this.#startRest();
    for (const subscriber of this.#subscribers) subscriber.offer(this.#offeredAt);
  }

  #startRest(): void {
    const rested = () => {
      this.#rest = undefined;
      this.wake();
    };
    clearTimeout(this.#rest);
    this.#rest = setTimeout(rested, Math.max(this.#everyMs, REST_PER_WORK * this.#workMs));
  }

  async #collectNow(): Promise<void> {
    if (this.#cursor.closed) throw stopping();
    using resources = new Resources();
    const clock = resources.use(new WorkClock());
    const outcome = await this.#fold(resources);
    if (this.#cursor.closed) throw stopping();
    this.#workMs = clock.ms;
    const former = this.#latest;
    // Groups stand in the order of their first members, which can change while the result does not.
    const same = former?.outcome.type === outcome.type && sameData(textOf(former.outcome), textOf(outcome));
    const edition = (former?.edition ?? 0) + (same ? 0 : 1);
    this.#latest = new PublishedResult(outcome, edition, this.#parts.budget.open('reading'));
    former?.release();
  }

  async #fold(resources: Resources): Promise<Outcome> {
    const { budget, limits, versions } = this.#parts;
    const collect = this.#collect;
    const version = versions.holdPresent(this.#room, resources);
    const { revision } = version;
    const reading = {
      room: this.#room,
      version,
      cursor: new WeakCursor(() => version, afterKeyOf(collect.criteria)),
    };
    const account = resources.use(budget.open('reading'));
    try {
      let result = '';
      for (const piece of await collectRoom(this.#parts, reading, collect, resources, account)) {
        result += piece;
        if (result.length > limits.maxLiveResultLength) throw limitExceeded('maxLiveResultLength', limits);
      }
      return { type: 'result', revision, result };
    } catch (error) {
      // Someone's data does not suit the collector. That lasts only until they change it or leave.
      const isInData = error instanceof Problem && error.status === 422 && error.code !== 'limit-exceeded';
      if (!isInData) throw error;
      return { type: 'problem', revision, problem: error };
    }
  }
}
