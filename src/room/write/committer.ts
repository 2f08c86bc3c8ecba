import type { Budget } from '../../budget/budget.js';
import { outcomeUnknown } from '../../model/problem.js';
import type { Observer } from '../observer.js';
import type { RoomState } from '../room-state.js';
import type { Batch, RoomCommit, RoomHead } from '../store.js';
import { type Attempt, Decider, type DecidingParts } from './decider.js';
import type { Rules } from './terms.js';
import type { Outcome } from './working-state.js';
import type { WriteGroup } from './write-queue.js';

interface Parts extends DecidingParts {
  readonly budget: Budget;
  readonly observer: Pick<Observer, 'waited' | 'committed'>;
}

/** Hands a group back, to be tried again. */
type Retry = (group: WriteGroup, needsOwnBatch: boolean) => void;

/** The one path by which rooms change, each under its mutex: decide, store, publish, answer. */
export class Committer {
  readonly #parts: Parts;
  readonly #decider: Decider;

  constructor(parts: Parts, rules: Rules) {
    this.#parts = parts;
    this.#decider = new Decider(parts, rules);
  }

  /** Undefined once the group needs nothing more to be committed. */
  prepare(group: WriteGroup): Promise<void> | undefined {
    return this.#decider.prepare(group);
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
    await this.#decider.decide(attempts, batch, { askedAt, generation, alone, account });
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
    this.#decider.noteRefusal(group, group.requests, error);
    group.queue.finish(group, error);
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
      if (commit?.purge) room.past?.clear();
      residency.publish(room, base, state, commit?.changes ?? []);
    } catch (error) {
      bug = error;
    }
    group.queue.finish(group, bug);
  }
}
