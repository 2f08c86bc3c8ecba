import { Mutex } from '../../consistency/mutex.js';
import type { Problem } from '../../model/problem.js';
import type { ResidentRoom } from '../residency/resident-room.js';
import { namesRevisionZero } from './conditions.js';
import { isTimed, PLACEMENTS, SMALL_BYTES, type Write } from './write.js';

/** A write, and its caller's promise. */
export interface Request {
  readonly write: Write;
  readonly resolve: (result: never) => void;
  readonly reject: (error: unknown) => void;
  result: unknown;
  refusal: Problem | undefined;
}

/** The revision that 0 means in a condition, as the store said when the room was at `seenAt`. */
export interface Beginning {
  readonly revision: number;
  readonly seenAt: number;
}

/** A group stops taking requests at this age, so that its latecomers wait nearly as long as the limit allows. */
const OPEN_MS = 500;
/** A sweep looks at one lease set in about the time that a write of this size takes. */
const SWEPT_BYTES = 100;

/** Requests that take their room's mutex together, and are stored in one commit. */
export class WriteGroup {
  readonly openedAt = performance.now();
  readonly requests: Request[];
  /** Its one request takes no company. */
  readonly alone: boolean;
  /** Whether further requests may join it. */
  open: boolean;
  /** What its requests keep in memory. */
  bytes = 0;
  /** Some request gives a `time`. */
  timed = false;
  /** Some request has a condition on revision 0. */
  needsBeginning = false;
  beginning: Beginning | undefined;
  #sweeps = 0;

  constructor(
    readonly queue: WriteQueue,
    first: Request,
    bytes: number,
  ) {
    this.requests = [first];
    this.alone = PLACEMENTS[first.write.kind] === 'alone';
    this.open = !this.alone;
    this.#count(first.write, bytes);
  }

  /** How much there is to decide, in the bytes of writes. */
  get size(): number {
    return this.bytes + this.#sweeps * this.queue.room.state.leaseSets.count * SWEPT_BYTES;
  }

  /** Whether deciding or storing it could hold up other rooms. A room that is forgotten holds nothing. */
  get slow(): boolean {
    return this.size > SMALL_BYTES || (this.alone && this.requests[0]?.write.kind !== 'forget');
  }

  /** False if the request needs a new group. */
  add(request: Request, bytes: number): boolean {
    const placement = PLACEMENTS[request.write.kind];
    if (!this.open || placement === 'alone' || performance.now() - this.openedAt >= OPEN_MS) return false;
    if (placement === 'last' || this.#sweeps === 0) this.requests.push(request);
    else this.requests.splice(-this.#sweeps, 0, request);
    this.#count(request.write, bytes);
    return true;
  }

  #count(write: Write, bytes: number): void {
    this.bytes += bytes;
    this.timed ||= isTimed(write);
    if (PLACEMENTS[write.kind] === 'last') this.#sweeps++;
    if ('conditions' in write && namesRevisionZero(write.conditions)) this.needsBeginning = true;
  }
}

/** The queue for one room's mutex. It exists only while someone is in it. */
export class WriteQueue {
  /** Guards the room from before a group is decided until its state is published. */
  readonly mutex = new Mutex();
  /** Writes and locked reads that have not been answered. */
  waiting = 0;
  /** Imports and the like that are under way or waiting. */
  longWrites = 0;
  /** Only this group takes more requests, so writes apply in the order of their arrival. */
  newest: WriteGroup | undefined;

  constructor(
    readonly room: ResidentRoom,
    /** Ends a group that has had the mutex: answers its requests, all with `failure` if there is one. */
    readonly finish: (group: WriteGroup, failure?: unknown) => void,
  ) {}
}
