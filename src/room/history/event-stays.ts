import type { Account } from '../../budget/budget.js';
import { compareEvents, type PersonEvent } from '../../model/person-event.js';
import { AsyncStream } from '../../stream/index.js';
import { Pace } from '../../stream/pace.js';
import type { EventQuery, RoomHead, Store } from '../store.js';
import { EventPass } from './event-pass.js';
import { erasedMeanwhile, noLongerKept } from './log.js';
import type { Period } from './period.js';
import { keepPace, type Question, type Stays } from './stays.js';

/** What history reads of a store, for a room that has had a timed write. */
export type Events = Pick<Store, 'kept' | 'events' | 'lastEvents'>;

/**
 * Reads stays out of a room's events, by when they really happened. It starts from each person's last event
 * before the range and then reads only the range, so a day costs the same however many others are kept.
 */
export class EventStays implements Stays {
  readonly #store: Events;
  readonly #room: string;
  readonly #head: RoomHead;

  constructor(
    store: Events,
    room: string,
    readonly period: Period,
    head: RoomHead,
    readonly account: Account,
  ) {
    this.#store = store;
    this.#room = room;
    this.#head = head;
  }

  async *replay(question: Question): AsyncGenerator<void> {
    const { period, account } = this;
    const seen = { version: this.#head.version, ids: question.ids && [...question.ids] };
    const after = period.startsEmpty ? period.startTime - 1 : period.startTime;
    using pass = new EventPass(period, question, account);
    const pace = new Pace();

    for await (const events of this.#store.lastEvents(this.#room, { time: after, ...seen })) {
      const latest = new Map<string, PersonEvent>();
      for (const event of events)
        if (compareEvents(event, latest.get(event.id) ?? event) >= 0) latest.set(event.id, event);
      for (const event of latest.values()) if ((event.until ?? Infinity) > after) pass.take(event, true);
      await keepPace(pace, account);
    }

    for await (const events of readAhead(this.#eventsAfter(after, seen))) {
      for (const event of events) {
        pass.expireUpTo(event.time);
        pass.take(event, false);
      }
      yield;
      await keepPace(pace, account);
    }
    pass.expireUpTo(period.endTime);
    yield;

    const present = AsyncStream.from(pass.present()).sorted((one, other) => (one.key < other.key ? -1 : 1));
    for await (const people of present.chunks()) {
      for (const person of people) pass.goOn(person);
      yield;
      await keepPace(pace, account);
    }
  }

  async *#eventsAfter(after: number, seen: EventQuery): AsyncGenerator<PersonEvent[], undefined> {
    let reached = after;
    for await (const events of inOrder(
      this.#store.events(this.#room, { after, upTo: this.period.endTime, ...seen }),
    )) {
      await this.#checkWholeAfter(reached);
      reached = events.at(-1)?.time ?? reached;
      yield events;
    }
  }

  /** Trimming or an erasure may take the leave of someone whose enter has been read. They would seem to stay. */
  async #checkWholeAfter(time: number): Promise<void> {
    const kept = await this.#store.kept(this.#room);
    if (!kept.events) throw noLongerKept(kept);
    if (kept.erased !== this.#head.erased) throw erasedMeanwhile();
    const { at, lost } = kept.events;
    if (lost !== 'purge' && at > Math.max(time, this.period.startTime))
      throw noLongerKept({ revision: kept.revision, at });
  }
}

/**
 * A store does not order one person's events of one millisecond, and a chunk may end among them. So each
 * chunk holds back its last few for the next, and one more chunk follows the store's last.
 */
async function* inOrder(chunks: AsyncIterable<readonly PersonEvent[]>): AsyncGenerator<PersonEvent[]> {
  let tied: PersonEvent[] = [];
  for await (const chunk of chunks) {
    const events: PersonEvent[] = [];
    for (const event of chunk) {
      if (tied[0] && (tied[0].time !== event.time || tied[0].id !== event.id)) {
        for (const earlier of tied.length > 1 ? tied.sort(compareEvents) : tied) events.push(earlier);
        tied = [event];
      } else tied.push(event);
    }
    yield events;
  }
  yield tied.sort(compareEvents);
}

/** Asks for each chunk before it hands on the one before, so that the store reads while the question works. */
async function* readAhead<Chunk>(chunks: AsyncGenerator<Chunk, undefined>): AsyncGenerator<Chunk> {
  for (let next = await chunks.next(); !next.done; ) {
    const reading = chunks.next();
    // Ignored here: the failure is thrown below, unless the reader has gone by then.
    reading.catch(() => {});
    yield next.value;
    next = await reading;
  }
}
