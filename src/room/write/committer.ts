import type { Account, Budget } from '../../budget/budget.js';
import { outcomeUnknown, Problem } from '../../model/problem.js';
import { Pace } from '../../stream/pace.js';
import type { Grace } from '../expiry/grace.js';
import { changesFromNothing } from '../history/from-nothing.js';
import { meantRevision } from '../history/log.js';
import type { Loader } from '../residency/loader.js';
import type { Residency } from '../residency/residency.js';
import type { RoomState } from '../room-state.js';
import type { Batch, RoomCommit, RoomHead, Store } from '../store.js';
import { hasRevisionCondition } from './conditions.js';
import { decide } from './decisions.js';
import { faultOfTime } from './event-time.js';
import type { Rules, Terms } from './terms.js';
import { type Outcome, WorkingState } from './working-state.js';
import { mayRenew, timesOf } from './write.js';
import type { Request, WriteGroup } from './write-queue.js';

/** A wait for another node's lock that is longer than this may have kept renewals out, on any node. */
const SLOW_LOCK_MS = 1000;

interface Parts {
  readonly store: Store;
  readonly residency: Residency;
  readonly loader: Loader;
  readonly grace: Grace;
  readonly budget: Budget;
  readonly observer: {
    /** A group of this many requests has waited this long to be decided. */
    waited?(seconds: number, requests: number): void;
    committed?(requests: number, changes: number): void;
  };
}

/** One group's way through a batch. With neither an outcome nor a failure it has to be tried again. */
interface Attempt {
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

/** Hands a group back, to be tried again. */
type Retry = (group: WriteGroup, needsOwnBatch: boolean) => void;

/** The one path by which rooms change, each under its mutex: decide, store, publish, answer. */
export class Committer {
  readonly #parts: Parts;
  readonly #rules: Rules;

  constructor(parts: Parts, rules: Rules) {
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

  /** Takes prepared groups through one batch of the store. It finishes or hands back each, and never rejects. */
  async commit(groups: readonly WriteGroup[], alone: boolean, retry: Retry): Promise<void> {
    const { store, residency, budget, observer } = this.#parts;
    const { generation } = residency;
    const askedAt = performance.now();
    const known = new Map<string, RoomHead>();
    const bases = groups.map(({ queue: { room }, openedAt, requests }) => {
      observer.waited?.((askedAt - openedAt) / 1000, requests.length);
      known.set(room.name, room.state.head);
      return room.state;
    });
    let batch: Batch;
    try {
      batch = await store.transact(known, { alone });
    } catch (error) {
      for (const group of groups) this.fail(group, error);
      return;
    }
    const attempts: Attempt[] = [];
    for (const [index, group] of groups.entries()) {
      if (batch.deferred.has(group.queue.room.name)) retry(group, true);
      else
        attempts.push({
          group,
          base: bases[index] as RoomState,
          outcome: undefined,
          failure: undefined,
          needsOwnBatch: false,
        });
    }

    using account = budget.open();
    await this.#decide(attempts, batch, { askedAt, generation, alone, account });
    if (residency.generation !== generation) {
      batch.release();
      for (const { group } of attempts) retry(group, false);
      return;
    }

    const commits: RoomCommit[] = [];
    const waiting: Attempt[] = [];
    for (const attempt of attempts) {
      const commit = attempt.outcome?.commit;
      if (commit) commits.push(commit);
      // A room with nothing to store need not wait for the disk, unless the batch holds a lock on it.
      if (commit || store.shared) waiting.push(attempt);
      else this.#finish(attempt, retry);
    }
    let refused: ReadonlyMap<string, Error> | undefined;
    let failure: unknown;
    try {
      if (commits.length > 0) refused = await batch.commit(commits);
      else batch.release();
      if (residency.generation !== generation) throw outcomeUnknown('The store failed over.');
    } catch (error) {
      failure = error;
    }
    for (const attempt of waiting) {
      const commit = attempt.outcome?.commit;
      if (commit || residency.generation !== generation)
        attempt.failure ??= failure ?? refused?.get(attempt.group.queue.room.name);
      this.#finish(attempt, retry);
    }
  }

  /** Ends a group that holds its room's mutex, with one error for all its requests. */
  fail(group: WriteGroup, error: unknown): void {
    this.#noteRefusal(group, group.requests, error);
    group.queue.finish(group, error);
  }

  /** A damaged room cannot be loaded, and a purge is the one way to use its name again. */
  async #purgeDamaged(name: string, loadFailure: unknown): Promise<void> {
    if (!(await this.#parts.store.purgeIfDamaged?.(name))) throw loadFailure;
  }

  /** A refusal is only noted: it may rest on a neighbour's write, so it too must wait for the store. */
  async #decide(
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
            if (this.#noteRefusal(group, [request], error)) working.graceFrom = now;
          }
          if (pace.due) await pace.rest();
        }
        attempt.outcome = working.finish();
      } catch (error) {
        attempt.failure = error;
      }
    }
  }

  #finish({ group, base, outcome, failure, needsOwnBatch }: Attempt, retry: Retry): void {
    if (failure) this.fail(group, failure);
    else if (outcome) this.#publish(group, base, outcome);
    else retry(group, needsOwnBatch);
  }

  #publish(group: WriteGroup, base: RoomState, { state, commit, unstoredUntil }: Outcome): void {
    const { residency, grace, observer } = this.#parts;
    const { room } = group.queue;
    let bug: unknown;
    try {
      if (commit) observer.committed?.(group.requests.length, commit.changes.length);
      grace.reached(room.name);
      room.unstoredUntil = Math.max(room.unstoredUntil, unstoredUntil);
      residency.publish(room, base, state, commit?.changes ?? [], commit?.purge);
    } catch (error) {
      bug = error;
    }
    group.queue.finish(group, bug);
  }

  /** Gives the room grace if the error may have kept a renewal out, and says whether it did. */
  #noteRefusal({ queue: { room } }: WriteGroup, requests: Request[], error: unknown): boolean {
    // Who holds a lease is not known until the room has loaded.
    const mayHoldOne = (id: string | undefined) => !room.loaded || room.state.hasLeaseOnRecord(id);
    const keptOut = keepsRenewalsOut(error, () => requests.some(({ write }) => mayRenew(write, mayHoldOne)));
    if (keptOut) this.#parts.grace.interrupted(room.name);
    return keptOut;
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
