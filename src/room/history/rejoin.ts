import type { Budget } from '../../budget/budget.js';
import { Resources } from '../../budget/resources.js';
import { checkName, sortKey } from '../../model/names.js';
import { oldestKeptOf, Problem, quote } from '../../model/problem.js';
import type { Versions } from '../read/versions.js';
import type { Store } from '../store.js';
import type { OccupantConditions } from '../write/conditions.js';
import { lastErasure } from '../write/erasure.js';
import type { Operation } from '../write/operations.js';
import type { OperationResult } from '../write/write.js';
import { RecentLeaves } from './recent-leaves.js';

type Enter = Extract<Operation, { op: 'enter' }>;
type InEpoch = { readonly epoch?: string | undefined };

/** What a join knows when it has lost touch with the room. */
export interface Resume {
  /** The lease that it held. */
  readonly lease: string;
  /** A revision at which it was in the room. Revisions only rise, so one of an earlier epoch serves too. */
  readonly revision: number;
  /** True enters whatever has happened. False also stays out when that cannot be known. */
  readonly reenter?: boolean | undefined;
}

interface WritableRoom {
  readonly name: string;
  apply(operation: Operation, conditions?: OccupantConditions & InEpoch): Promise<OperationResult>;
}

/** Brings joins back into their rooms, unless someone has removed them meanwhile. */
export class Rejoins {
  readonly #store: Store;
  readonly #versions: Versions;
  readonly #leaves: RecentLeaves;

  constructor({ store, budget, versions }: { store: Store; budget: Budget; versions: Versions }) {
    this.#store = store;
    this.#versions = versions;
    this.#leaves = new RecentLeaves(store, budget);
  }

  /** Takes the lease of `enter` and ends the old one, or refuses with 409 `removed`. */
  async rejoin(
    room: WritableRoom,
    enter: Enter,
    resume: Resume,
    conditions: InEpoch = {},
  ): Promise<OperationResult> {
    const [id, lease] = [checkName('id', enter.id), checkName('lease', resume.lease)];
    const result = await this.#enter(room, { ...enter, id }, { ...resume, lease }, conditions);
    // The old lease would otherwise keep the occupant for up to its ttl after this join has ended.
    if (lease !== enter.lease?.normalize('NFC')) await room.apply({ op: 'leave', id, lease, linger: 0 });
    return result;
  }

  /**
   * A plain enter will not do. With data it would undo what was written meanwhile, and without it would
   * bring the occupant back empty. So it is tried for someone present, and then for someone absent.
   */
  async #enter(
    room: WritableRoom,
    enter: Enter,
    resume: Resume,
    { epoch }: InEpoch,
  ): Promise<OperationResult> {
    // An erasure may be committed between the look at the room and the write.
    const always = { epoch, unlessErasedAfter: resume.reenter ? undefined : resume.revision };
    for (let present = true; ; present = !present) {
      const staysOut =
        resume.reenter !== true &&
        ((await this.#wasRemoved(room.name, enter.id, resume)) ?? resume.reenter === false);
      if (staysOut) throw new Problem(409, 'removed', `${quote(enter.id)} has been removed from the room.`);
      try {
        return await (present
          ? room.apply({ ...enter, data: undefined }, { ...always, ifOccupantRevisionIn: 'any' })
          : room.apply(enter, { ...always, ifOccupantRevision: 0 }));
      } catch (error) {
        if (!(error instanceof Problem && error.code === 'revision-mismatch')) throw error;
      }
    }
  }

  /** The person's last leave since `resume` decides. Undefined if they are absent, and no such leave is known. */
  async #wasRemoved(name: string, id: string, resume: Resume): Promise<boolean | undefined> {
    using resources = new Resources();
    const { state } = await this.#versions.holdFresh(name, resources);
    const key = sortKey(id);
    // A revision that the room has not reached was counted in another store, before all that is here.
    const since = resume.revision > state.revision ? 0 : resume.revision;
    if ((lastErasure(state, this.#store.secret, name, id)?.revision ?? 0) > since) return true;
    if (state.leasesOf(key)?.some(({ lease }) => lease === resume.lease)) return false;
    const entry = state.tree.get(key);
    if (entry && entry.revision <= since) return false;

    const leave = await this.#leaves.of(name, id, state.revision).catch((error) => {
      // The log was trimmed while it was read.
      if (oldestKeptOf(error) === undefined) throw error;
      return this.#leaves.of(name, id, state.revision);
    });
    if (leave && leave.revision > since) return leave.isRemoval;
    const kept = await this.#store.kept(name);
    if (kept.lost === 'purge' && kept.revision > since) return true;
    return entry ? false : undefined;
  }
}
