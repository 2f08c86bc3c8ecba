import { Mutex } from '../../consistency/mutex.js';
import type { Problem } from '../../model/problem.js';
import { PLACEMENTS, type Write } from './write.js';

/** A write, and its caller's promise. */
export interface Request {
  readonly write: Write;
  readonly resolve: (result: never) => void;
  readonly reject: (error: unknown) => void;
  result: unknown;
  refusal: Problem | undefined;
}

/** Requests that wait for the mutex together, and are stored in one commit. */
export class WriteGroup {
  readonly openedAt = performance.now();
  readonly requests: Request[] = [];
  #lastCount = 0;

  add(request: Request): void {
    if (PLACEMENTS[request.write.kind] === 'last') this.#lastCount++;
    else if (this.#lastCount > 0) return void this.requests.splice(-this.#lastCount, 0, request);
    this.requests.push(request);
  }
}

/** A group stops taking requests at this age, so that its latecomers wait nearly as long as the limit allows. */
const OPEN_MS = 500;

/** The queue for one room's mutex. It exists only while someone is in it. */
export class WriteQueue {
  /** Guards the room from the start of a transaction until its state is published. */
  readonly mutex = new Mutex();
  /** Writes and locked reads that have not been answered. */
  waiting = 0;
  #open: WriteGroup | undefined;
  #longWrites = 0;

  /** Whether an import or the like is under way or waiting. */
  get hasLongWrite(): boolean {
    return this.#longWrites > 0;
  }

  /** Adds the request to the open group. If that takes a new group, it is returned, and needs its turn. */
  join(request: Request): WriteGroup | undefined {
    const alone = PLACEMENTS[request.write.kind] === 'alone';
    const open = this.#open;
    if (open && !alone && performance.now() - open.openedAt < OPEN_MS) return void open.add(request);
    const group = new WriteGroup();
    group.add(request);
    this.#open = alone ? undefined : group;
    if (alone) this.#longWrites++;
    return group;
  }

  /** The group takes no more requests. */
  close(group: WriteGroup): void {
    if (this.#open === group) this.#open = undefined;
  }

  /** The group has been committed, or has failed. */
  finish(group: WriteGroup): void {
    this.close(group);
    if (PLACEMENTS[(group.requests[0] as Request).write.kind] === 'alone') this.#longWrites--;
  }
}
