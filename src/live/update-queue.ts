import type { Door, Failure } from './door.js';
import { combinePatches, copyJson, isObject, type JsonObject } from './json.js';
import { backoff } from './retries.js';
import { pause, unlessAborted } from './signals.js';
import type { Occupant } from './types.js';

/** The options of an update that the queue looks at. */
export interface UpdateTerms {
  readonly signal?: AbortSignal | undefined;
  readonly retries?: number | undefined;
  readonly ifRevision?: number | undefined;
  readonly ifOccupantRevision?: number | undefined;
}

interface Updated<Reply> {
  /** The occupant as last seen. */
  occupant(): Occupant<unknown>;
  write(patch: unknown, options: UpdateTerms): Promise<Reply>;
  /** Aborts when the join is ending. From then on no update is tried again. */
  readonly ending: AbortSignal;
}

interface Update<Reply> {
  patch: unknown;
  options: UpdateTerms | undefined;
  resolve(reply: Reply): void;
  reject(error: unknown): void;
}

/** The statuses by which a patch itself is refused, where a part of it might not be. */
const PATCH_REFUSALS = [400, 412, 413, 422];

/**
 * A join's updates. One write is in flight at a time, since two could land in either order. Those that wait
 * behind it go as one patch and share its reply. An update that has options goes by itself.
 */
export class UpdateQueue<Reply> {
  readonly #door: Door;
  readonly #join: Updated<Reply>;
  readonly #waiting: Update<Reply>[] = [];
  #sending: Promise<void> | undefined;

  constructor(door: Door, join: Updated<Reply>) {
    this.#door = door;
    this.#join = join;
  }

  /** Resolves once every update so far has been answered. */
  get drained(): Promise<void> | undefined {
    return this.#sending;
  }

  add(given: unknown, options: UpdateTerms | undefined): Promise<Reply> {
    const patch = copyJson(given);
    const reply = new Promise<Reply>((resolve, reject) => {
      this.#waiting.push({ patch, options, resolve, reject });
    });
    this.#sending ??= this.#sendAll();
    return unlessAborted(reply, [options?.signal]);
  }

  async #sendAll(): Promise<void> {
    const door = this.#door;
    let most = Infinity;
    let failures = 0;
    while (this.#waiting.length > 0) {
      const group = this.#nextGroup(most);
      const options = group[0]?.options ?? {};
      try {
        const reply = await this.#send(group, options);
        for (const { resolve } of group) resolve(reply);
      } catch (error) {
        if (door.isFailure(error) && this.#mayResend(error, options, ++failures)) {
          const signals = [options.signal, this.#join.ending, door.closing, door.recovery];
          await pause(backoff(failures, error.retryAfter), signals);
          continue;
        }
        // One bad patch must not take the others with it, so the group is halved until it stands alone.
        if (group.length > 1 && door.isFailure(error) && PATCH_REFUSALS.includes(error.status ?? 0)) {
          most = Math.ceil(group.length / 2);
          continue;
        }
        for (const { reject } of group) reject(error);
      }
      this.#waiting.splice(0, group.length);
      most = Infinity;
      failures = 0;
    }
    this.#sending = undefined;
  }

  #nextGroup(most: number): Update<Reply>[] {
    const alone = this.#waiting.findIndex(({ patch, options }) => options || !isObject(patch));
    return this.#waiting.slice(0, alone < 0 ? most : Math.min(Math.max(alone, 1), most));
  }

  async #send(group: readonly Update<Reply>[], options: UpdateTerms): Promise<Reply> {
    options.signal?.throwIfAborted();
    const { data, revision } = this.#join.occupant();
    const patches = group.map(({ patch }) => patch as JsonObject);
    const { patch, needsData } = combinePatches(patches, data);
    return this.#join.write(patch, needsData ? { ifOccupantRevision: revision } : options);
  }

  #mayResend(error: Failure, options: UpdateTerms, failures: number): boolean {
    const { retries = Infinity, ifRevision, ifOccupantRevision } = options;
    if (this.#join.ending.aborted || failures > retries || !this.#door.isTemporary(error, true)) return false;
    // If the first copy of a conditional update was applied, the second would be refused as if it had not been.
    const mayBeApplied = error.outcome === 'unknown' || error.code === 'outcome-unknown';
    return !mayBeApplied || (ifRevision ?? ifOccupantRevision) === undefined;
  }
}
