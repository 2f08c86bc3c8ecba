import type { Account, Budget } from '../../budget/budget.js';
import type { Timeout } from '../../consistency/mutex.js';
import { type Limits, limitExceeded } from '../../model/limits.js';
import { notApplied, Problem } from '../../model/problem.js';
import type { Grace } from '../expiry/grace.js';
import type { Residency, Use } from '../residency/residency.js';
import type { ResidentRoom } from '../residency/resident-room.js';
import type { CommitLoop } from './commit-loop.js';
import { bytesOfWrite, carriesData, isBackground, mayRenew, type Results, type Write } from './write.js';
import { type Request, WriteGroup, WriteQueue } from './write-queue.js';

const RETRY_MS = 250;

/** Queues each write for its room's mutex, hands those that have it to the commit loop, and answers them. */
export class Writer {
  readonly #loop: CommitLoop;
  readonly #residency: Residency;
  readonly #grace: Grace;
  readonly #limits: Limits;
  /** Pays for the writes that wait. */
  readonly #account: Account;
  /** Rooms in which a commit may have been stored that has not been published. */
  readonly #unknownOutcomes = new Set<ResidentRoom>();
  /** How many rooms have a queue. */
  #queues = 0;
  #onDrained: (() => void) | undefined;

  constructor(loop: CommitLoop, residency: Residency, grace: Grace, budget: Budget, limits: Limits) {
    this.#loop = loop;
    this.#residency = residency;
    this.#grace = grace;
    this.#limits = limits;
    // A write with data may be only a renewal, which a budget that is merely full must not refuse.
    this.#account = budget.open('reading');
  }

  /** Writes to one room apply in the order of these calls, whether or not the caller awaits each. */
  write<Given extends Write>(name: string, write: Given): Promise<Results[Given['kind']]> {
    return new Promise((resolve, reject) => {
      const bytes = bytesOfWrite(write);
      let queue: WriteQueue;
      try {
        if (carriesData(write)) this.#account.require(bytes);
        queue = this.#join(name, isBackground(write) ? 'passing' : 'active');
      } catch (error) {
        if (mayRenew(write)) this.turnedAway(name);
        throw error;
      }
      this.#account.set(this.#account.bytes + bytes);
      const request: Request = { write, resolve, reject, result: undefined, refusal: undefined };
      if (!queue.newest?.add(request, bytes)) this.#lock(new WriteGroup(queue, request, bytes));
    });
  }

  /** Reads a held room under its mutex, so after every write that has already arrived. */
  async underMutex<Result>(room: ResidentRoom, read: () => Result): Promise<Result> {
    if (!room.queue) return read();
    const queue = this.#join(room.name, 'passing');
    const readUnlessDropped = () => {
      if (!room.loaded) throw notApplied('The store failed over while this read waited.');
      return read();
    };
    try {
      return await queue.mutex.run(readUnlessDropped, this.#timeout(room.name));
    } finally {
      this.#leave(queue, 1);
    }
  }

  /** Whether an import or the like is under way or waiting in the room. */
  hasLongWrite(name: string): boolean {
    return Boolean(queueOf(this.#residency.peek(name))?.longWrites);
  }

  /** A renewal was refused for load before it could be decided, so the room's leases get grace. */
  turnedAway(name: string): void {
    this.#grace.interrupted(name);
  }

  /** Resolves once no write is left in any queue. */
  async drained(): Promise<void> {
    if (this.#queues > 0) await new Promise<void>((resolve) => (this.#onDrained = resolve));
  }

  #lock(group: WriteGroup): void {
    const { queue } = group;
    queue.newest = group;
    if (group.alone) queue.longWrites++;
    const turn = queue.mutex.acquire(queue.mutex.locked ? this.#timeout(queue.room.name) : undefined);
    if (!turn) this.#loop.add(group);
    else {
      turn.then(
        () => this.#loop.add(group),
        (error) => this.#answer(group, error),
      );
    }
  }

  readonly #finish = (group: WriteGroup, failure?: unknown): void => {
    const { mutex, room } = group.queue;
    mutex.release();
    if (failure instanceof Problem && failure.code === 'outcome-unknown') void this.#learnOutcome(room);
    this.#answer(group, failure);
  };

  #answer(group: WriteGroup, failure: unknown): void {
    const { queue, requests } = group;
    if (queue.newest === group) queue.newest = undefined;
    if (group.alone) queue.longWrites--;
    this.#account.shrink(group.bytes);
    this.#leave(queue, requests.length);
    for (const { resolve, reject, result, refusal } of requests) {
      if (failure ?? refusal) reject(failure ?? refusal);
      else resolve(result as never);
    }
  }

  /**
   * The commit may have been stored, and then feeds must get it even if nobody writes again. An empty
   * write publishes whatever the room lacks. A mere fetch could overtake a commit that is still under way.
   */
  async #learnOutcome(room: ResidentRoom): Promise<void> {
    const residency = this.#residency;
    if (this.#unknownOutcomes.has(room) || residency.closed) return;
    this.#unknownOutcomes.add(room);
    residency.hold(room.name, 'passing');
    const catchUp = () => this.write(room.name, { kind: 'catch-up' }).catch(() => false);
    while (!(await catchUp()) && !residency.closed)
      await new Promise((resume) => setTimeout(resume, RETRY_MS).unref());
    this.#unknownOutcomes.delete(room);
    residency.release(room);
  }

  /** The room stays loaded while anything is queued for it. */
  #join(name: string, use: Use): WriteQueue {
    const room = this.#residency.hold(name, use);
    let queue = queueOf(room);
    if (queue) this.#residency.release(room);
    else {
      queue = new WriteQueue(room, this.#finish);
      room.queue = queue;
      this.#queues++;
    }
    if (queue.waiting >= this.#limits.maxWaiting) throw limitExceeded('maxWaiting', this.#limits);
    queue.waiting++;
    return queue;
  }

  #leave(queue: WriteQueue, count: number): void {
    queue.waiting -= count;
    if (queue.waiting > 0) return;
    const { room } = queue;
    room.queue = undefined;
    this.#residency.release(room);
    if (--this.#queues === 0) this.#onDrained?.();
  }

  #timeout(name: string): Timeout {
    const error = () => {
      this.turnedAway(name);
      return limitExceeded('maxWaitSeconds', this.#limits);
    };
    return { ms: this.#limits.maxWaitSeconds * 1000, error };
  }
}

function queueOf(room: ResidentRoom | undefined): WriteQueue | undefined {
  return room?.queue as WriteQueue | undefined;
}
