import { Problem } from '../../model/problem.js';
import { Pace } from '../../stream/pace.js';
import type { Activity } from '../across/activity.js';
import type { Foundation } from '../context.js';
import type { Grace } from '../expiry/grace.js';
import type { Freshness } from '../residency/freshness.js';
import type { Loader } from '../residency/loader.js';
import type { Residency } from '../residency/residency.js';
import type { ResidentRoom } from '../residency/resident-room.js';
import { decide } from './decisions.js';
import { type Outcome, WorkingState } from './working-state.js';
import { mayRenew, PLACEMENTS } from './write.js';
import type { Request, WriteGroup } from './write-queue.js';

/** A wait for another node's lock that is longer than this may have kept renewals out, on any node. */
const SLOW_LOCK_MS = 1000;

interface Parts {
  readonly residency: Residency;
  readonly loader: Loader;
  readonly freshness: Freshness;
  readonly grace: Grace;
  readonly activity: Activity;
}

/** The one path by which a room changes, under its mutex: decide, store, publish. */
export class Committer {
  readonly #foundation: Foundation;
  readonly #parts: Parts;

  constructor(foundation: Foundation, parts: Parts) {
    this.#foundation = foundation;
    this.#parts = parts;
  }

  /** Leaves each request's result or refusal on it. If this throws, the whole group has failed. */
  async commit(room: ResidentRoom, { requests, openedAt }: WriteGroup): Promise<void> {
    const { store, limits, keepSeqMs, budget, observer } = this.#foundation;
    const { residency, loader, freshness, grace, activity } = this.#parts;
    observer.waited?.((performance.now() - openedAt) / 1000, requests.length);
    const account = budget.open();
    let working: WorkingState | undefined;
    try {
      const loading = freshness.beforeWrite(room);
      if (loading) await loading;
      let base = room.state;
      const askedAt = performance.now();
      const transaction = await store.begin(room.name, base.head, requests.every(isBrief));
      let outcome: Outcome | undefined;
      try {
        if (!freshness.ownsLeases && performance.now() - askedAt > SLOW_LOCK_MS) grace.interrupted(room.name);
        if (transaction.update) base = await loader.catchUp(room, base, transaction.update);
        working = new WorkingState(base, {
          now: transaction.now,
          graceFrom: grace.startFor(room.name, transaction.now, askedAt),
          // A renewal that is only in memory keeps its room there.
          storeRenewals: !freshness.ownsLeases || residency.tight,
          limits,
          keepSeqMs,
          account,
          residency,
        });
        await this.#decideEach(room, working, requests);
        outcome = working.finish();
      } finally {
        if (!outcome?.commit) transaction.release();
      }

      const { state, commit } = outcome;
      if (commit) {
        await transaction.commit(commit);
        observer.committed?.(requests.length, commit.changes.length);
        if (commit.purge) room.past?.clear();
      }

      grace.reached(room.name);
      if (working.unstoredUntil) residency.keepUntil(room, working.unstoredUntil);
      residency.publish(room, base, state, commit?.changes ?? [], commit?.purge);
      if (commit) activity.committed(room.name, base.head, commit);
    } catch (error) {
      if (keepsRenewalsOut(error, requests, working)) grace.interrupted(room.name);
      throw error;
    } finally {
      account.close();
    }
  }

  /** A refusal is only noted: it may rest on a neighbour's write, so it too must wait for the store. */
  async #decideEach(room: ResidentRoom, working: WorkingState, requests: Request[]): Promise<void> {
    const alone = requests.length === 1;
    const pace = alone ? undefined : new Pace();
    for (const request of requests) {
      try {
        const result = decide(working, request.write);
        request.result = result instanceof Promise ? await result : result;
      } catch (error) {
        // A request that is alone fails its whole group, which discards whatever it had half done.
        if (!(error instanceof Problem) || alone) throw error;
        request.refusal = error;
        if (keepsRenewalsOut(error, [request], working)) {
          this.#parts.grace.interrupted(room.name);
          working.graceFrom = working.now;
        }
      }
      if (pace?.due) await pace.rest();
    }
  }
}

function isBrief({ write }: Request): boolean {
  return PLACEMENTS[write.kind] !== 'alone';
}

/**
 * Any failure of the store may keep renewals out. A refusal for load counts only if it refused a renewal.
 * If refusing a newcomer counted too, a full server would expire nobody and so stay full.
 */
function keepsRenewalsOut(error: unknown, requests: Request[], working: WorkingState | undefined): boolean {
  if (!(error instanceof Problem)) return true;
  if (error.status !== 503) return false;
  if (!error.members.limit) return true;
  return requests.some(({ write }) => mayRenew(write, (id) => working?.heldLeasesAtStart(id) ?? true));
}
