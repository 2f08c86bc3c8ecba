import { Draft } from '../consistency/draft.js';
import { Tree } from '../consistency/tree.js';
import { Pace } from '../stream/pace.js';
import type { Entry } from './entry.js';
import { OCCUPANT_OVERHEAD, reserveHeapToLoad } from './heap-guard.js';
import { isoTime } from './iso-time.js';
import { type LeaseInfo, PLAIN_LEASES } from './leases.js';
import type { Limits } from './limits.js';
import { sortKey } from './names.js';
import { type Change, type Head, type Holding, NEW_STORE_FLOOR, type Update } from './store.js';

export interface KeyedHolding extends Holding {
  readonly key: string;
}

/** One immutable version of a room. Publishing a commit is replacing the pointer to one of these. */
export class RoomState {
  constructor(
    readonly head: Head,
    readonly tree: Tree<Entry>,
    /** Apart from the occupants, so that a renewal leaves their chunks, and the bytes cached for them, alone. */
    readonly holdings: Tree<KeyedHolding>,
  ) {}

  static empty(nodeSize?: number): RoomState {
    return new RoomState(NEW_STORE_FLOOR, Tree.empty(nodeSize), Tree.empty(nodeSize));
  }

  get revision(): number {
    return this.head.revision;
  }

  /** Undefined for someone who is not in the room. */
  leasesOf(key: string): LeaseInfo[] | undefined {
    if (!this.tree.get(key)) return undefined;
    return (this.holdings.get(key)?.leases ?? PLAIN_LEASES).map(({ name, ttl, deadline }) => ({
      lease: name || null,
      ttl,
      expiresAt: deadline === null ? null : isoTime(deadline),
    }));
  }

  /** The state that `update` leads to, and the changes on the way if it tells them and they are at most `most`. */
  async apply(
    update: Update,
    most: number,
    limits: Limits,
  ): Promise<{ state: RoomState; changes: Change[] | undefined }> {
    const base = update.whole ? RoomState.empty(this.tree.nodeSize) : this;
    const entries = new Draft(base.tree);
    const holdings = new Draft(base.holdings);
    let changes: Change[] | undefined = update.whole ? undefined : [];
    const pace = new Pace();
    for await (const part of update.parts) {
      for (const entry of part.entries ?? []) {
        reserveHeapToLoad(entry.weight + OCCUPANT_OVERHEAD, limits);
        entries.set(entry);
      }
      for (const change of part.changes ?? []) {
        if (change.after) entries.set(change.after);
        else entries.delete((change.before as Entry).key);
        if (changes && changes.push(change) > most) changes = undefined;
      }
      for (const { id, leases } of part.holdings ?? [])
        putHolding(holdings, { key: sortKey(id), id, leases });
      if (pace.due) await pace.rest();
    }
    return { state: new RoomState(update.head, entries.publish(), holdings.publish()), changes };
  }
}

export function putHolding(holdings: Draft<KeyedHolding>, holding: KeyedHolding): void {
  if (holding.leases.length) holdings.set(holding);
  else holdings.delete(holding.key);
}
