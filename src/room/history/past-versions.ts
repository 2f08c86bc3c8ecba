import type { Account, Budget } from '../../budget/budget.js';
import { Cache } from '../../budget/cache.js';
import type { Resources } from '../../budget/resources.js';
import { Draft } from '../../consistency/tree/draft.js';
import type { Versioned } from '../../consistency/weak-cursor.js';
import { type Change, subjectOf } from '../../model/change.js';
import type { Entry } from '../../model/entry.js';
import { CHANGE_OVERHEAD, entryBytes } from '../residency/footprint.js';
import type { ResidentRoom } from '../residency/resident-room.js';
import { eachChange, type Log } from './log.js';

/** How long a version waits for its next reader, who mostly wants the next page. */
const KEPT_MS = 30_000;

export interface PastVersion extends Versioned<Entry> {
  /** By id, the later expiries of its occupants whose leases had run out while it was still in force. */
  readonly overdue?: ReadonlyMap<string, Change>;
}

interface Build {
  readonly version: Promise<PastVersion>;
  /** Pays while it has readers. When it has none, the cache pays `idleBytes`. */
  readonly account: Account;
  idleBytes: number;
  /** It shares its nodes with the state that it was built from. */
  readonly unpin: () => void;
  readers: number;
}

/**
 * The past versions of one room that are being read, or were lately. The past is the present with the
 * log undone, so no checkpoints are kept and old log can simply go.
 */
export class PastVersions {
  readonly #log: Log;
  readonly #budget: Budget;
  readonly #room: ResidentRoom;
  readonly #inUse = new Map<number, Build>();
  readonly #idle: Cache<number, Build>;

  constructor(log: Log, budget: Budget, room: ResidentRoom) {
    this.#log = log;
    this.#budget = budget;
    this.#room = room;
    this.#idle = new Cache(budget, { keptMs: KEPT_MS, onDrop: (build) => build.unpin() });
  }

  /** Readers of one revision share its building. */
  async hold(revision: number, resources: Resources): Promise<PastVersion> {
    const build = this.#inUse.get(revision) ?? this.#idle.take(revision) ?? this.#build(revision);
    this.#inUse.set(revision, build);
    if (build.readers++ === 0 && build.idleBytes > 0) build.account.set(build.idleBytes);
    try {
      return await build.version;
    } catch (error) {
      if (this.#inUse.get(revision) === build) this.#inUse.delete(revision);
      throw error;
    } finally {
      resources.defer(() => this.#release(revision, build));
    }
  }

  /** Those who are reading one keep it, but no later reader gets it. */
  clear(): void {
    this.#inUse.clear();
    this.#idle.clear();
    if (this.#room.past === this) this.#room.past = undefined;
  }

  #build(revision: number): Build {
    const account = this.#budget.open('reading');
    const unpin = this.#room.pin(this.#budget);
    return { unpin, version: this.#undoBackTo(revision, account), account, idleBytes: 0, readers: 0 };
  }

  async #undoBackTo(revision: number, account: Account): Promise<PastVersion> {
    const { name, state } = this.#room;
    const draft = new Draft(state.tree);
    const overdue = new Map<string, Change>();
    let replacedAt: number | undefined;
    account.grow(CHANGE_OVERHEAD);
    const range = { from: revision, to: state.revision, asOf: state.revision };
    await eachChange(this.#log, name, range, (change) => {
      const { id, key } = subjectOf(change);
      replacedAt ??= change.at;
      if (!change.after && change.time !== undefined && change.time <= replacedAt) {
        account.grow(CHANGE_OVERHEAD);
        overdue.set(id, { ...change, before: undefined });
      }
      // Of an id's changes, only the first has a `before` that is old enough, and only that one counts.
      if (change.before && change.before.revision <= revision) {
        account.grow(CHANGE_OVERHEAD + entryBytes(change.before));
        draft.set(change.before);
      } else if ((draft.get(key)?.revision ?? 0) > revision) {
        account.grow(CHANGE_OVERHEAD);
        draft.delete(key);
      }
    });
    return { revision, tree: draft.publish(), overdue };
  }

  #release(revision: number, build: Build): void {
    if (--build.readers > 0) return;
    build.idleBytes = build.account.bytes;
    build.account.set(0);
    const wanted = this.#inUse.get(revision) === build && this.#inUse.delete(revision);
    if (!wanted || !this.#idle.set(revision, build, build.idleBytes)) build.unpin();
    // Making space for it may have unloaded this very room.
    else if (this.#room.past !== this) this.#idle.clear();
  }
}
