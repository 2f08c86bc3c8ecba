import { general } from '../engine/arrays.js';
import type { Chain } from '../engine/chain.js';
import { ignore, immediate, isThenable, USE_TO_ASYNC } from '../engine/promises.js';
import { CHUNK, EMPTY, END, failing, type Plan, type Pull, WAIT } from '../engine/protocol.js';
import { Turn } from '../engine/turn.js';

/** What a stage does with its callback's answer. */
export const MAP = 0;
export const PEEK = 1;
export const FILTER = 2;
export const WHILE = 3;

export interface CallOptions<T> {
  readonly use: typeof MAP | typeof PEEK | typeof FILTER | typeof WHILE;
  readonly callback: (element: T) => unknown;
  /** Whether a promise from the callback is awaited. */
  readonly waits: boolean;
  /** One call at a time, even in a parallel stream. */
  readonly serial?: boolean;
  /** Releases an answer that was asked for ahead of need and never used. */
  readonly discard?: (answer: unknown) => void;
}

interface Slot<T> {
  readonly element: T;
  state: 'running' | 'answered' | 'failed';
  answer: unknown;
}

/**
 * Every stage that calls user code once per element. It runs a plain loop until the callback first
 * answers with a promise. From then on calls go through a queue, where up to `parallelism` of them
 * overlap and from which answers leave in encounter order.
 */
export class Calling<T, R> {
  readonly #upstream: Pull<T>;
  readonly #fresh: boolean | undefined;
  readonly #call: CallOptions<T>;
  readonly #chain: Chain;
  readonly #anyOrder: boolean;
  #most: number;
  /** This stage's own, so that results can be written over the elements already read. */
  #chunk: T[] = [];
  #at = 0;
  #finish: Pull<R> | undefined;
  #queue: Slot<T>[] | undefined;
  #running = 0;
  #failed = false;

  constructor(plan: Plan<T>, call: CallOptions<T>, most: number, anyOrder = false) {
    this.#anyOrder = anyOrder && !call.serial && call.use !== WHILE;
    this.#upstream = plan.open(call.use === FILTER ? Infinity : most, this.#anyOrder);
    this.#fresh = plan.fresh;
    this.#call = call;
    this.#chain = plan.chain;
    this.#most = most;
  }

  readonly pull: Pull<R> = (want) => {
    if (this.#finish) return this.#finish(want);
    if (this.#queue) return this.#handOn(this.#queue, want) ?? this.#topUp(this.#queue, want);
    if (this.#at === this.#chunk.length) {
      const chunk = this.#upstream(this.#call.use === WHILE ? 1 : want);
      if (!chunk?.length) return chunk && EMPTY;
      this.#chunk = general(chunk, this.#fresh);
      this.#at = 0;
    }
    return this.#loop(Math.min(want, CHUNK));
  };

  #loop(want: number): R[] {
    const { use, callback, waits } = this.#call;
    const watches = waits || use >= FILTER;
    const filters = use === FILTER;
    const maps = use === MAP;
    const chunk: unknown[] = this.#chunk;
    let at = this.#at;
    const end = chunk.length;
    const chain = this.#chain;
    const turn = new Turn(chain);
    let stop = at;
    let kept = 0;
    try {
      while (!chain.halted) {
        if (at === stop) {
          // A call keeps at most one element, so no stride can overshoot what is wanted.
          if (at < end && kept < want) stop = Math.min(end, at + Math.min(want - kept, turn.stride()));
          if (at === stop) break;
        }
        const element = chunk[at++] as T;
        const answer = callback(element);
        if (filters && (answer === true || answer === false)) {
          if (answer === true) chunk[kept++] = element;
          continue;
        }
        if (watches && isThenable(answer)) {
          this.#beginQueue(element, answer);
          break;
        }
        if (maps) chunk[kept++] = answer;
        else if (answer || use === PEEK) chunk[kept++] = element;
        else if (use === WHILE) {
          this.#finish = () => END;
          break;
        }
      }
    } catch (error) {
      this.#finish = failing(error);
    }
    this.#at = at;
    this.#most -= kept;
    return (kept === end ? chunk : chunk.slice(0, kept)) as R[];
  }

  #beginQueue(element: T, answer: PromiseLike<unknown>): void {
    const { waits, discard } = this.#call;
    if (!waits) immediate('A predicate', answer, USE_TO_ASYNC);
    const queue = [this.#slot(element, answer)];
    this.#queue = queue;
    if (!discard) return;
    this.#chain.onCloseFirst(() => {
      for (const slot of queue) {
        if (slot.state !== 'failed') Promise.resolve(slot.answer).then(discard).catch(ignore);
      }
    });
  }

  #slot(element: T, answer: unknown): Slot<T> {
    if (!isThenable(answer)) return { element, state: 'answered', answer };
    const promise = Promise.resolve(answer);
    const slot: Slot<T> = { element, state: 'running', answer: promise };
    const settle = (state: Slot<T>['state'], outcome: unknown) => {
      slot.state = state;
      slot.answer = outcome;
      this.#failed ||= state === 'failed';
      this.#running--;
      this.#chain.wake();
    };
    this.#running++;
    promise.then(
      (value) => settle('answered', value),
      (error) => settle('failed', error),
    );
    return slot;
  }

  #head(queue: Slot<T>[]): Slot<T> | undefined {
    if (this.#anyOrder) queue.sort((a, b) => Number(a.state === 'running') - Number(b.state === 'running'));
    return queue[0];
  }

  /** The answers at the head of the queue, if there are any. */
  #handOn(queue: Slot<T>[], want: number): R[] | undefined {
    const head = this.#head(queue);
    if (head?.state === 'failed') throw head.answer;
    if (head?.state !== 'answered') return undefined;
    const { use } = this.#call;
    const out: unknown[] = [];
    while (out.length < want && !this.#finish && queue[0]?.state === 'answered') {
      const { element, answer } = queue.shift() as Slot<T>;
      if (use === MAP) out.push(answer);
      else if (answer || use === PEEK) out.push(element);
      else if (use === WHILE) this.#finish = () => END;
    }
    this.#most -= out.length;
    return out as R[];
  }

  #topUp(queue: Slot<T>[], want: number): ReturnType<Pull<R>> {
    const { use, callback, serial } = this.#call;
    const width = serial ? 1 : this.#chain.parallelism;
    // A filter cannot tell how many calls its last wanted element will take.
    const most = use === FILTER ? Math.max(width, this.#most) : this.#most;
    const space = use === WHILE ? 1 : Math.min(most, Math.max(width, Math.min(want, CHUNK)));
    const turn = new Turn(this.#chain);
    while (this.#running < width && queue.length < space && !this.#failed) {
      if (turn.over()) return EMPTY;
      try {
        if (this.#at === this.#chunk.length) {
          // What is answered goes on before more of the source is read.
          if (queue[0]?.state === 'answered') return EMPTY;
          const chunk = this.#upstream(Math.min(CHUNK, space - queue.length));
          if (!chunk && queue.length === 0) return chunk;
          if (!chunk) break;
          if (chunk.length === 0) return EMPTY;
          this.#chunk = general(chunk, this.#fresh);
          this.#at = 0;
        }
        const element = this.#chunk[this.#at++] as T;
        queue.push(this.#slot(element, callback(element)));
      } catch (error) {
        // A failure waits its turn, so that the elements before it still go on.
        queue.push({ element: undefined as T, state: 'failed', answer: error });
        this.#failed = true;
      }
    }
    return this.#head(queue)?.state === 'running' ? WAIT : EMPTY;
  }
}
