import { isoTime } from '../model/iso-time.js';
import { jsonText } from '../model/json-text.js';
import type { AcrossFeed } from '../room/across/across-feed.js';
import { type AcrossEvent, acrossLines } from '../room/across/events.js';
import { IDLE } from '../room/feed/base-feed.js';
import type { Store } from '../room/store.js';

/** Under the 100 KB that Express takes by default, with room for the envelope. */
const BODY_BYTES = 99_000;

/** Where a room will stand once a body has been delivered. Null if it has been forgotten. */
export type Reached = ReadonlyMap<string, number | null>;

export interface Body {
  /** Undefined if it only moves positions. */
  readonly text: string | undefined;
  /** The rooms that it has lines of, each with the revision of the first. */
  readonly rooms: ReadonlyMap<string, number>;
  readonly reached: Reached;
  /** The time of its oldest change. */
  readonly since: number;
  /** When its first line was read from the feed, which may be before earlier bodies were sent. */
  readonly readAt: number;
  /** It goes on with a revision or a list that an earlier body began. */
  readonly continues: boolean;
  readonly isFull: boolean;
}

export function bodyText(epoch: string, time: number, lines: readonly string[]): string {
  const head = jsonText({ type: 'rooms.changed', timestamp: isoTime(time), epoch });
  return `${head.slice(0, -1)},"changes":[${lines.join(',')}]}`;
}

/** Cuts a feed across rooms into bodies, without the lines that tell a receiver nothing. */
export class Bodies {
  readonly #feed: AcrossFeed;
  readonly #store: Pick<Store, 'epoch' | 'kept'>;
  readonly #isKnown: (room: string) => boolean;
  /** The lines that have been read and are in no body yet, the next one last. */
  #unsent: { event: AcrossEvent; line: string }[] = [];
  /** The room whose revision or list the last line has left open, and the revision of that. */
  #open: { room: string; revision: number } | undefined;
  /** A room's list is held back until it shows whether there is anyone in it. */
  #reset: { event: AcrossEvent; line: string } | undefined;
  #readAt = 0;
  #ended = false;

  /** `isKnown` says whether the receiver may have heard of a room. */
  constructor(feed: AcrossFeed, store: Pick<Store, 'epoch' | 'kept'>, isKnown: (room: string) => boolean) {
    this.#isKnown = isKnown;
    this.#feed = feed;
    this.#store = store;
  }

  /** All that is ready and fits. It waits for the first line, and gives undefined at the feed's end. */
  async next(): Promise<Body | undefined> {
    const [lines, rooms, reached] = [
      [] as string[],
      new Map<string, number>(),
      new Map<string, number | null>(),
    ];
    const continues = this.#open !== undefined;
    let [bytes, since, until] = [0, Date.now(), 0];
    let readAt = Number.POSITIVE_INFINITY;
    for (;;) {
      const next = this.#unsent.at(-1);
      if (!next) {
        if (await this.#read(rooms.size + reached.size === 0)) continue;
        break;
      }
      const { event, line } = next;
      const room = event.room as string;
      const revision = revisionOf(event) ?? this.#open?.revision ?? 0;
      if (event.type === 'change' || event.type === 'reset' || this.#open) {
        bytes += Buffer.byteLength(line) + 1;
        if (bytes > BODY_BYTES && lines.length > 0) break;
        lines.push(line);
        if (!rooms.has(room)) rooms.set(room, revision);
        readAt = Math.min(readAt, this.#readAt);
      }
      this.#unsent.pop();
      if (event.type === 'change')
        [since, until] = [Math.min(since, event.change.at), Math.max(until, event.change.at)];
      const isWhole =
        event.type === 'change' ? event.last : event.type !== 'reset' && event.type !== 'present';
      this.#open = isWhole ? undefined : { room, revision };
      if (isWhole) reached.set(room, event.type === 'gone' ? null : revision);
    }
    if (rooms.size + reached.size === 0) return undefined;
    const text = lines.length > 0 ? bodyText(this.#store.epoch, until || since, lines) : undefined;
    return { text, rooms, reached, since, readAt, continues, isFull: this.#unsent.length > 0 };
  }

  /** Forgets what it has read beyond the last body, and names the rooms of that. */
  takeUnsent(): string[] {
    const unsent = [...this.#unsent, ...(this.#reset ? [this.#reset] : [])];
    [this.#unsent, this.#reset, this.#open] = [[], undefined, undefined];
    return unsent.map(({ event }) => event.room as string);
  }

  /** False if the feed has ended, or has nothing now and `wait` is false. */
  async #read(wait: boolean): Promise<boolean> {
    if (this.#ended) return false;
    const waiter = { wake() {} };
    const chunk = await this.#feed.poll(waiter);
    if (chunk === IDLE) return wait && new Promise((resolve) => (waiter.wake = () => resolve(true)));
    this.#ended = !chunk;
    this.#readAt = performance.now();
    const lines = acrossLines(chunk ?? []);
    const kept: { event: AcrossEvent; line: string }[] = [];
    for (const [index, event] of (chunk ?? []).entries()) {
      const [reset, next] = [this.#reset, { event, line: lines[index] as string }];
      this.#reset = event.type === 'reset' ? next : undefined;
      if (reset && !(event.type === 'synced' && (await this.#isBeginning(event.room, event.revision))))
        kept.push(reset);
      if (event.room !== undefined && !this.#reset) kept.push(next);
    }
    this.#unsent = kept.reverse();
    return true;
  }

  /** A feed opens each new room with an empty list, which is no news unless history has been lost. The store forgets a loss in time. */
  async #isBeginning(room: string, revision: number): Promise<boolean> {
    if (this.#isKnown(room)) return false;
    if (revision === 0) return true;
    const kept = await this.#store.kept(room);
    return kept.lost === undefined && kept.revision === revision;
  }
}

function revisionOf(event: AcrossEvent): number | undefined {
  if (event.type === 'change') return event.change.revision;
  return 'revision' in event ? event.revision : undefined;
}
