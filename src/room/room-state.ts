import type { Account } from '../budget/budget.js';
import { Draft } from '../consistency/tree/draft.js';
import { Tree } from '../consistency/tree/tree.js';
import type { Change } from '../model/change.js';
import type { Entry } from '../model/entry.js';
import { isoTime } from '../model/iso-time.js';
import { isDropped, type LeaseInfo, type LeaseSet, leasesHeld } from '../model/leases.js';
import { sortKey } from '../model/names.js';
import { OccupantLoader } from '../model/occupant-loader.js';
import { occupantTree } from '../model/occupant-tree.js';
import { Pace } from '../stream/pace.js';
import { leaseSetBytes, partBytes } from './residency/footprint.js';
import { NEW_STORE_FLOOR, type RoomHead, type Update } from './store.js';

export interface KeyedLeaseSet extends LeaseSet {
  readonly key: string;
  readonly weight: number;
}

/** One immutable version of a room. Publishing a commit is replacing the pointer to one of these. */
export class RoomState {
  constructor(
    readonly head: RoomHead,
    readonly tree: Tree<Entry>,
    /** Apart from the occupants, so that a renewal leaves their chunks alone. */
    readonly leaseSets: Tree<KeyedLeaseSet>,
  ) {}

  static empty(nodeSize?: number): RoomState {
    return new RoomState(NEW_STORE_FLOOR, occupantTree(nodeSize), Tree.empty(nodeSize));
  }

  get revision(): number {
    return this.head.revision;
  }

  /** Whether this person, or without an id anyone, may hold a lease that can be renewed. */
  hasLeaseOnRecord(id: string | undefined): boolean {
    return id === undefined
      ? this.leaseSets.count > 0
      : Boolean(this.leaseSets.get(sortKey(id))?.leases.length);
  }

  /** Undefined for someone who is not in the room. */
  leasesOf(key: string): LeaseInfo[] | undefined {
    if (!this.tree.get(key)) return undefined;
    return leasesHeld(this.leaseSets.get(key)).map(({ name, ttl, deadline }) => ({
      lease: name || null,
      ttl,
      expiresAt: deadline === null ? null : isoTime(deadline),
    }));
  }

  /** The state that `update` leads to, and the changes on the way if it tells them and they are at most `most`. */
  async apply(
    update: Update,
    most: number,
    account: Account,
  ): Promise<{ state: RoomState; changes: Change[] | undefined }> {
    const base = update.whole ? RoomState.empty(this.tree.nodeSize) : this;
    const entries = new Draft(base.tree);
    let loader: OccupantLoader | undefined;
    const leaseSets = new Draft(base.leaseSets);
    let changes: Change[] | undefined = update.whole ? undefined : [];
    const pace = new Pace();
    for await (const part of update.parts) {
      account.grow(partBytes(part));
      if (part.lines) {
        loader ??= new OccupantLoader(this.tree.nodeSize);
        loader.add(part.lines);
      }
      for (const change of part.changes ?? []) {
        // A step changes nobody, and the erasure of a blank follows in this same update.
        if (change.after) entries.set(change.after);
        else if (change.before) entries.delete(change.before.key);
        if (changes && changes.push(change) > most) changes = undefined;
      }
      for (const leaseSet of part.leaseSets ?? []) putLeaseSet(leaseSets, sortKey(leaseSet.id), leaseSet);
      if (pace.due) await pace.rest();
    }
    const tree = loader ? await loader.finish() : entries.publish();
    return { state: new RoomState(update.head, tree, leaseSets.publish()), changes };
  }
}

export function putLeaseSet(leaseSets: Draft<KeyedLeaseSet>, key: string, leaseSet: LeaseSet): void {
  const { id, leases, seq, erasure, latest } = leaseSet;
  if (isDropped(leaseSet)) leaseSets.delete(key);
  else leaseSets.set({ key, id, leases, seq, erasure, latest, weight: leaseSetBytes(leaseSet) });
}
