import type { Timeout } from '../../consistency/mutex.js';
import { limitExceeded } from '../../model/limits.js';
import type { Foundation } from '../context.js';
import type { Grace } from '../expiry/grace.js';
import type { Residency, Use } from '../residency/residency.js';
import type { ResidentRoom } from '../residency/resident-room.js';
import type { Committer } from './committer.js';
import { isBackground, mayRenew, type Results, type Write } from './write.js';
import { type WriteGroup, WriteQueue } from './write-queue.js';

/** Takes each write to its room's mutex, in a group with those that wait beside it, and answers it. */
export class Writer {
  readonly #foundation: Foundation;
  readonly #residency: Residency;
  readonly #committer: Committer;
  readonly #grace: Grace;
  #endOfTurn: Promise<void> | undefined;
  #queues = 0;
  #onDrained: (() => void) | undefined;

  constructor(foundation: Foundation, residency: Residency, committer: Committer, grace: Grace) {
    this.#foundation = foundation;
    this.#residency = residency;
    this.#committer = committer;
    this.#grace = grace;
  }

  write<Given extends Write>(name: string, write: Given): Promise<Results[Given['kind']]> {
    return new Promise((resolve, reject) => {
      let room: ResidentRoom;
      try {
        room = this.#joinQueue(name, isBackground(write) ? 'passing' : 'active');
      } catch (error) {
        if (mayRenew(write)) this.turnedAway(name);
        throw error;
      }
      const queue = room.queue as WriteQueue;
      const group = queue.join({ write, resolve, reject, result: undefined, refusal: undefined });
      if (group) void this.#takeTurn(room, queue, group);
    });
  }

  /** Reads a held room under its mutex, so after every write that has already arrived. */
  async underMutex<Result>(room: ResidentRoom, read: () => Result): Promise<Result> {
    if (!room.queue) return read();
    this.#joinQueue(room.name, 'passing');
    try {
      return await room.queue.mutex.run(read, this.#timeout(room));
    } finally {
      this.#leaveQueue(room, 1);
    }
  }

  /** A renewal was refused for load before it could be decided, so the room's leases get grace. */
  turnedAway(name: string): void {
    this.#grace.interrupted(name);
  }

  /** Resolves once no write is left in any queue. */
  async drained(): Promise<void> {
    if (this.#queues > 0) await new Promise<void>((resolve) => (this.#onDrained = resolve));
  }

  async #takeTurn(room: ResidentRoom, queue: WriteQueue, group: WriteGroup): Promise<void> {
    // A group that need not wait for the mutex still waits for the requests that have already reached
    // the process. Committing them together costs less, and so does answering them together.
    const free = !queue.mutex.locked;
    let failure: unknown;
    try {
      await queue.mutex.acquire(free ? undefined : this.#timeout(room));
      try {
        if (free) await this.#untilEndOfTurn();
        queue.close(group);
        await this.#committer.commit(room, group);
      } finally {
        queue.mutex.release();
      }
    } catch (error) {
      failure = error;
    }
    queue.finish(group);
    this.#leaveQueue(room, group.requests.length);
    for (const { resolve, reject, result, refusal } of group.requests) {
      if (failure ?? refusal) reject(failure ?? refusal);
      else resolve(result as never);
    }
  }

  /** A queue holds its room in memory once, for all who are in it. */
  #joinQueue(name: string, use: Use): ResidentRoom {
    const { limits } = this.#foundation;
    const room = this.#residency.hold(name, use);
    if (room.queue) this.#residency.release(room);
    else {
      room.queue = new WriteQueue();
      this.#queues++;
    }
    if (room.queue.waiting >= limits.maxWaiting) throw limitExceeded('maxWaiting', limits);
    room.queue.waiting++;
    return room;
  }

  #leaveQueue(room: ResidentRoom, count: number): void {
    const queue = room.queue as WriteQueue;
    queue.waiting -= count;
    if (queue.waiting > 0) return;
    room.queue = undefined;
    this.#residency.release(room);
    if (--this.#queues === 0) this.#onDrained?.();
  }

  #timeout({ name }: ResidentRoom): Timeout {
    const { limits } = this.#foundation;
    const error = () => {
      this.turnedAway(name);
      return limitExceeded('maxWaitSeconds', limits);
    };
    return { ms: limits.maxWaitSeconds * 1000, error };
  }

  /** One promise for all rooms, so that their commits also reach the store together. */
  #untilEndOfTurn(): Promise<void> {
    this.#endOfTurn ??= new Promise((resolve) =>
      setImmediate(() => {
        this.#endOfTurn = undefined;
        resolve();
      }),
    );
    return this.#endOfTurn;
  }
}
