import type { Occupant, RoomClient } from 'roomstream/client';
import type { Notice } from '../notice.js';
import { persist, sleep } from '../tasks.js';
import type { Question } from './question.js';

const SIZE = 100;
/** A new window is fetched when the view comes this near to an edge. */
const MARGIN = 15;
/** Keeps a dragged scroll bar far below a user's rate limit. */
const GAP_MS = 50;
const LONGEST_GAP_MS = 1000;
/** Its result differs after any enter, update or leave, so it tells of a change without sending it. */
const PULSE = 'teeing(counting(),reducing(revision,max))';

/** Consecutive occupants at one revision. */
export interface Rows {
  readonly revision: number;
  /** How many come before them. */
  readonly skip: number;
  readonly occupants: readonly Occupant[];
  /** Of the whole list. Undefined until the server has counted, which with a filter takes a scan of the room. */
  readonly count: number | undefined;
}

/** The hundred or so occupants around those in view, and how many there are in all. */
export class OccupantWindow {
  /** Undefined until the first have come. */
  rows: Rows | undefined;
  readonly #room: RoomClient;
  readonly #question: Question;
  readonly #signal: AbortSignal;
  readonly #notice: Notice;
  readonly #onChange: () => void;
  #count: number | undefined;
  #wantedSkip = 0;
  #stale = false;
  #loading = false;

  constructor(
    room: RoomClient,
    question: Question,
    signal: AbortSignal,
    notice: Notice,
    onChange: () => void,
  ) {
    this.#room = room;
    this.#question = question;
    this.#signal = signal;
    this.#notice = notice;
    this.#onChange = onChange;
    this.#reload();
    persist(signal, notice.showUnlessOffline, () => this.#followCount());
  }

  /** These rows are in view. */
  cover(first: number, end: number): void {
    const skip = this.#wantedSkip;
    if (Math.max(0, first - MARGIN) >= skip && end + MARGIN <= skip + SIZE) return;
    this.#wantedSkip = Math.max(0, Math.round((first + end - SIZE) / 2));
    this.#reload();
  }

  async #followCount(): Promise<void> {
    const options = { ...this.#question, signal: this.#signal };
    if (options.at === undefined) {
      for await (const line of this.#room.results<[number, unknown]>(PULSE, options)) {
        if (line.type !== 'result') continue;
        this.#count = line.result[0];
        this.#reload();
      }
    } else if (options.where) {
      this.#count = (await this.#room.collect<number>('counting()', options)).result;
      this.rows &&= { ...this.rows, count: this.#count };
      this.#onChange();
    }
  }

  /** One request at a time, however often it is called. */
  async #reload(): Promise<void> {
    this.#stale = true;
    if (this.#loading) return;
    this.#loading = true;
    while (this.#stale) {
      const start = performance.now();
      await persist(this.#signal, this.#notice.showUnlessOffline, () => this.#load());
      if (this.#signal.aborted) return;
      // A window far down a filtered list costs a scan. Without this pause, a busy room would be scanned constantly.
      await sleep(Math.min(Math.max(GAP_MS, performance.now() - start), LONGEST_GAP_MS));
    }
    this.#loading = false;
  }

  async #load(): Promise<void> {
    this.#stale = false;
    const skip = this.#wantedSkip;
    const options = { ...this.#question, skip, limit: SIZE, signal: this.#signal };
    const { occupants, count, revision } = await this.#room.snapshot(options);
    this.#signal.throwIfAborted();
    this.rows = { revision, skip, occupants, count: options.where ? this.#count : count };
    this.#notice.clear();
    this.#onChange();
  }
}
