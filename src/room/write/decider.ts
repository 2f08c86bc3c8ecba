import type { Account } from '../../budget/budget.js';
import { oldestKeptOf, Problem } from '../../model/problem.js';
import { Pace } from '../../stream/pace.js';
import type { Grace } from '../expiry/grace.js';
import { changesFromNothing } from '../history/from-nothing.js';
import { meantRevision } from '../history/log.js';
import type { Loader } from '../residency/loader.js';
import type { Residency } from '../residency/residency.js';
import type { RoomState } from '../room-state.js';
import type { Batch, RoomHead, Store } from '../store.js';
import { hasRevisionCondition } from './conditions.js';
import { decide } from './decisions.js';
import { faultOfTime } from './event-time.js';
import type { Rules, Terms } from './terms.js';
import { type Outcome, WorkingState } from './working-state.js';
import { mayRenew, timesOf } from './write.js';
import type { Request, WriteGroup } from './write-queue.js';

/** A wait for another node's lock that is longer than this may have kept renewals out, on any node. */
const SLOW_LOCK_MS = 1000;

export interface DecidingParts {
  readonly store: Store;
  readonly residency: Residency;
  readonly loader: Loader;
  readonly grace: Grace;
}

/** One group's way through a batch. With neither an outcome nor a failure it has to be tried again. */
export interface Attempt {
  readonly group: WriteGroup;
  base: RoomState;
  outcome: Outcome | undefined;
  failure: unknown;
  needsOwnBatch: boolean;
}

interface Round {
  /** When the store was asked for the batch, by `performance.now()`. */
  readonly askedAt: number;
  readonly generation: number;
  readonly alone: boolean;
  readonly account: Account;
}

/** Works out what groups of writes would do to their rooms. Nobody else sees any of it yet. */
export class Decider {
  readonly #parts: DecidingParts;
  readonly #rules: Rules;

  constructor(parts: DecidingParts, rules: Rules) {
    this.#parts = parts;
    this.#rules = rules;
  }

  /** Starts the next thing that the group needs before it can be decided. Undefined if it needs nothing. */
  prepare(group: WriteGroup): Promise<void> | undefined {
    const { store, loader } = this.#parts;
    const { room } = group.queue;
    const loading = loader.beforeWrite(room);
    if (loading)
      return isPlainPurge(group) ? loading.catch((error) => this.#purgeDamaged(room.name, error)) : loading;
    if (!group.needsBeginning || group.beginning) return undefined;
    const seenAt = room.state.revision;
    return store.kept(room.name).then((kept) => {
      group.beginning = { revision: meantRevision(0, kept), seenAt };
    });
  }

  /** Leaves an outcome on each attempt. A refusal is only noted: it may rest on a neighbour's write, so it too must wait for the store. */
  async decide(
    attempts: Attempt[],
    batch: Batch,
    { askedAt, generation, alone, account }: Round,
  ): Promise<void> {
    const { store, residency, loader, grace } = this.#parts;
    const { now, updates } = batch;
    const slowLock = store.shared && performance.now() - askedAt > SLOW_LOCK_MS;
    // A renewal that is only in memory keeps its room there, and another node would not know of it.
    const terms = {
      rules: this.#rules,
      now,
      epoch: store.epoch,
      account,
      residency,
      storeRenewals: store.shared || residency.tight,
    };
    const pace = new Pace();
    for (const attempt of attempts) {
      const { group } = attempt;
      const { room } = group.queue;
      try {
        if (slowLock) grace.interrupted(room.name);
        const update = updates.get(room.name);
        if (update) attempt.base = await loader.catchUp(room, attempt.base, update, generation);
        if (beginningMayHaveMoved(group, attempt.base.head)) {
          group.beginning = undefined;
          continue;
        }
        const working = new WorkingState(room.name, attempt.base, terms);
        working.graceFrom = grace.startFor(room.name, now, askedAt);
        working.beginning = group.beginning?.revision ?? 0;
        if (!working.keepsEvents && beginsEvents(group, terms)) {
          const { stored } = attempt.base.head;
          attempt.needsOwnBatch = stored && !alone;
          if (attempt.needsOwnBatch) continue;
          await working.beginEvents(stored ? changesFromNothing(store, room.name, attempt.base) : []);
        }
        for (const request of group.requests) {
          try {
            const result = decide(working, request.write);
            request.result = result instanceof Promise ? await result : result;
            request.refusal = undefined;
          } catch (error) {
            // A request that is alone fails its whole group, which discards whatever it had half done.
            if (!(error instanceof Problem) || group.alone) throw error;
            request.refusal = error;
            if (this.noteRefusal(group, [request], error)) working.graceFrom = now;
          }
          if (pace.due) await pace.rest();
        }
        attempt.outcome = working.finish();
      } catch (error) {
        // If the log was trimmed while it was being turned into events, the group tries again.
        if (oldestKeptOf(error) === undefined) attempt.failure = error;
      }
    }
  }

  /** Gives the room grace if the error may have kept a renewal out, and says whether it did. */
  noteRefusal({ queue: { room } }: WriteGroup, requests: Request[], error: unknown): boolean {
    // Who holds a lease is not known until the room has loaded.
    const mayHoldOne = (id: string | undefined) => !room.loaded || room.state.hasLeaseOnRecord(id);
    const keptOut = keepsRenewalsOut(error, () => requests.some(({ write }) => mayRenew(write, mayHoldOne)));
    if (keptOut) this.#parts.grace.interrupted(room.name);
    return keptOut;
  }

  /** A damaged room cannot be loaded, and a purge is the one way to use its name again. */
  async #purgeDamaged(name: string, loadFailure: unknown): Promise<void> {
    if (!(await this.#parts.store.purgeIfDamaged?.(name))) throw loadFailure;
  }
}

/** A write that is to be refused for its time leaves the room as it is. */
function beginsEvents({ timed, requests }: WriteGroup, terms: Terms): boolean {
  const areSound = (times: number[]) => times.length > 0 && !times.some((time) => faultOfTime(time, terms));
  return timed && requests.some(({ write }) => areSound(timesOf(write)));
}

function isPlainPurge({ requests }: WriteGroup): boolean {
  return requests.every(
    ({ write }) => write.kind === 'clear' && write.purge && !hasRevisionCondition(write.conditions),
  );
}

/** An unused room begins at its floor, which rises whenever a room that shares it is forgotten. */
function beginningMayHaveMoved({ beginning }: WriteGroup, { revision, count }: RoomHead): boolean {
  return beginning !== undefined && count === 0 && beginning.seenAt !== revision;
}

/**
 * Any failure of the store may keep renewals out. A refusal for load counts only if it refused a renewal.
 * If refusing a newcomer counted too, a full server would expire nobody and so stay full.
 */
function keepsRenewalsOut(error: unknown, renews: () => boolean): boolean {
  if (!(error instanceof Problem)) return true;
  return error.status === 503 && (!error.members.limit || renews());
}
