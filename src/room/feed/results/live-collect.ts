import { Resources } from '../../../budget/resources.js';
import { WeakCursor } from '../../../consistency/weak-cursor.js';
import { sameData } from '../../../model/data.js';
import { limitExceeded } from '../../../model/limits.js';
import type { Collect } from '../../../query/collect.js';
import type { Context } from '../../context.js';
import { afterKeyOf, collectRoom } from '../../read/collect-room.js';
import { holdPresent } from '../../read/versions.js';
import type { ResidentRoom } from '../../residency/resident-room.js';
import type { Consumer } from '../feeds.js';
import { stopping } from '../turns.js';
import { PublishedResult } from './published-result.js';
import { WorkClock } from './work-clock.js';

/** A costly collect rests this many times as long as it worked, so that it leaves the room to its writers. */
const REST_PER_WORK = 2;
/** The query and its timers. */
const QUERY_BYTES = 8 * 1024;

export interface Subscriber {
  /** A round has ended, at this time. Rounds are at least `everyMs` apart. */
  offer(time: number): void;
  /** With an error, the collect has failed. Without, the server is stopping. */
  end(error?: unknown): void;
}

/**
 * Keeps one collect of one room up to date, for all who follow it. It works in rounds: once the room has
 * moved, it collects the room as it then is, offers the result, and rests. It never looks at a change.
 * The partial results of the leaves are what make a round cheap.
 */
export class LiveCollect implements Consumer, Disposable {
  readonly subscribers = new Set<Subscriber>();
  readonly #context: Context;
  readonly #room: ResidentRoom;
  /** A collect keeps the last lines that it read, so each round has one of its own. */
  readonly #parse: () => Collect;
  readonly #everyMs: number;
  readonly #resources = new Resources();
  #latest: PublishedResult | undefined;
  #collecting: Promise<void> | undefined;
  /** The room's revision at the last round. */
  #offered: number;
  #offeredAt = Number.NEGATIVE_INFINITY;
  /** From the start of a round to the end of its rest. */
  #busy = false;
  #workMs = 0;
  #rest: NodeJS.Timeout | undefined;

  /** Its subscribers keep the room in memory. */
  constructor(context: Context, room: ResidentRoom, parse: () => Collect, everyMs: number) {
    this.#context = context;
    this.#room = room;
    this.#parse = parse;
    this.#everyMs = everyMs;
    this.#offered = room.state.revision;
    this.#resources.use(context.budget.open('reading')).grow(QUERY_BYTES);
    context.feeds.add(this, room);
    this.#resources.defer(() => {
      clearTimeout(this.#rest);
      this.#latest?.release();
      context.feeds.remove(this, room);
    });
  }

  /** It needs none of the changes that a hub keeps for feeds. */
  get revision(): number {
    return this.#room.state.revision;
  }

  /** There is one once `reach` has resolved. */
  get latest(): PublishedResult {
    return this.#latest as PublishedResult;
  }

  /** Whether another round is sure to come. */
  get behind(): boolean {
    return this.#offered !== this.revision;
  }

  /** Makes `latest` show the room as it is now, or later. Those who ask together share the work. */
  async reach(): Promise<void> {
    const { revision } = this;
    while (!this.#latest || this.#latest.revision < revision) {
      this.#collecting ??= this.#context.feeds.collects
        .take(() => this.#collectNow())
        .finally(() => (this.#collecting = undefined));
      await this.#collecting;
    }
  }

  wake(): void {
    if (this.#busy || !this.behind) return;
    this.#busy = true;
    this.#round().catch((error) => {
      this.#busy = false;
      this.end(error);
    });
  }

  end(error?: unknown): void {
    for (const subscriber of this.subscribers) subscriber.end(error);
  }

  [Symbol.dispose](): void {
    this.#resources[Symbol.dispose]();
  }

  async #round(): Promise<void> {
    await this.reach();
    if (this.#resources.closed) return;
    this.#offered = this.latest.revision;
    // A timer may fire a little early.
    this.#offeredAt = Math.max(performance.now(), this.#offeredAt + this.#everyMs);
    for (const subscriber of this.subscribers) subscriber.offer(this.#offeredAt);
    const rested = () => {
      this.#busy = false;
      this.wake();
    };
    this.#rest = setTimeout(rested, Math.max(this.#everyMs, REST_PER_WORK * this.#workMs));
  }

  async #collectNow(): Promise<void> {
    const context = this.#context;
    const { budget, limits } = context;
    if (this.#resources.closed) throw stopping();
    using resources = new Resources();
    const clock = resources.use(new WorkClock());
    const collect = this.#parse();
    const version = holdPresent(context, this.#room, resources);
    const cursor = new WeakCursor(() => version, afterKeyOf(collect.criteria));
    const account = resources.use(budget.open('reading'));
    let result = '';
    for (const piece of await collectRoom(
      context,
      { room: this.#room, cursor, version },
      collect,
      resources,
      account,
    )) {
      result += piece;
      if (result.length > limits.maxLiveResultLength) throw limitExceeded('maxLiveResultLength', limits);
    }
    if (this.#resources.closed) throw stopping();
    this.#workMs = clock.ms;
    const former = this.#latest;
    // Groups stand in the order of their first members, which can change while the result does not.
    const edition = former ? former.edition + (sameData(former.result, result) ? 0 : 1) : 0;
    this.#latest = new PublishedResult(version.revision, result, edition, budget.open('reading'));
    former?.release();
  }
}
