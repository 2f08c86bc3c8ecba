import type { Account, CacheAccount } from '../../budget/budget.js';
import type { Resources } from '../../budget/resources.js';
import { Draft } from '../../consistency/tree/draft.js';
import type { Versioned } from '../../consistency/weak-cursor.js';
import { subjectOf } from '../../model/change.js';
import type { Entry } from '../../model/entry.js';
import type { Foundation } from '../context.js';
import { CHANGE_OVERHEAD, entryBytes } from '../residency/footprint.js';
import type { ResidentRoom } from '../residency/resident-room.js';
import { eachChange } from './log.js';

/** How long a version waits for its next reader, who mostly wants the next page. */
const KEPT_MS = 30_000;
const MOST_KEPT = 64;

interface PastVersion {
  readonly built: Promise<Versioned<Entry>>;
  /** Pays while it has readers. When it has none, `cache` does. */
  readonly account: Account;
  readonly cache: CacheAccount;
  /** It shares its nodes with the state that it was built from. */
  readonly unpin: () => void;
  readers: number;
  timer?: NodeJS.Timeout;
}

/**
 * The past versions of one room that are being read, or were lately. The past is the present with the
 * log undone, so no checkpoints are kept and old log can simply go.
 */
export class PastVersions {
  readonly #foundation: Foundation;
  readonly #room: ResidentRoom;
  readonly #versions = new Map<number, PastVersion>();

  constructor(foundation: Foundation, room: ResidentRoom) {
    this.#foundation = foundation;
    this.#room = room;
  }

  /** Readers of one revision share its building. */
  async hold(revision: number, resources: Resources): Promise<Versioned<Entry>> {
    const version = this.#versions.get(revision) ?? this.#build(revision);
    version.readers++;
    clearTimeout(version.timer);
    version.account.set(version.account.bytes + version.cache.bytes);
    version.cache.close();
    try {
      return await version.built;
    } catch (error) {
      this.#forget(revision, version);
      throw error;
    } finally {
      resources.defer(() => this.#release(revision, version));
    }
  }

  /** Those who are reading one keep it, but no later reader gets it. */
  clear(): void {
    for (const [revision, version] of this.#versions) this.#forget(revision, version);
  }

  #build(revision: number): PastVersion {
    const { budget } = this.#foundation;
    const account = budget.open('reading');
    const version: PastVersion = {
      unpin: this.#room.pin(budget),
      built: this.#undoBackTo(revision, account),
      account,
      cache: budget.cache(() => this.#forget(revision, version)),
      readers: 0,
    };
    this.#versions.set(revision, version);
    return version;
  }

  async #undoBackTo(revision: number, account: Account): Promise<Versioned<Entry>> {
    const { name, state } = this.#room;
    const draft = new Draft(state.tree);
    account.grow(CHANGE_OVERHEAD);
    const range = { from: revision, to: state.revision, asOf: state.revision };
    await eachChange(this.#foundation.store, name, range, (change) => {
      // Of an id's changes, only the first has a `before` that is old enough, and only that one counts.
      const { key } = subjectOf(change);
      if (change.before && change.before.revision <= revision) {
        account.grow(CHANGE_OVERHEAD + entryBytes(change.before));
        draft.set(change.before);
      } else if ((draft.get(key)?.revision ?? 0) > revision) {
        account.grow(CHANGE_OVERHEAD);
        draft.delete(key);
      }
    });
    return { revision, tree: draft.publish() };
  }

  #release(revision: number, version: PastVersion): void {
    if (--version.readers > 0) return;
    const { bytes } = version.account;
    version.account.set(0);
    const wanted = () => this.#versions.get(revision) === version && this.#versions.size <= MOST_KEPT;
    // Asked again, because making space may unload this very room.
    if (wanted() && version.cache.tryGrow(bytes) && wanted())
      version.timer = setTimeout(() => this.#forget(revision, version), KEPT_MS).unref();
    else this.#forget(revision, version);
  }

  #forget(revision: number, version: PastVersion): void {
    if (this.#versions.get(revision) === version) this.#versions.delete(revision);
    if (this.#versions.size === 0 && this.#room.past === this) this.#room.past = undefined;
    if (version.readers > 0) return;
    clearTimeout(version.timer);
    version.cache.close();
    version.unpin();
  }
}
