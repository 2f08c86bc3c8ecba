import type { Budget } from '../../budget/budget.js';
import type { Resources } from '../../budget/resources.js';
import { checkKept, type Log } from '../history/log.js';
import { type PastVersion, PastVersions } from '../history/past-versions.js';
import type { Residency, Use } from '../residency/residency.js';
import type { ResidentRoom } from '../residency/resident-room.js';
import type { RoomState } from '../room-state.js';

export interface VersionsParts {
  readonly store: Log;
  readonly budget: Budget;
  readonly residency: Pick<Residency, 'hold' | 'release'>;
  readonly freshness: { beforeRead(room: ResidentRoom): Promise<unknown> | undefined };
}

/** What a read can hold. Each stays in memory, and in the budget, until `resources` are let go. */
export class Versions {
  readonly #parts: VersionsParts;

  constructor(parts: VersionsParts) {
    this.#parts = parts;
  }

  /** The room, showing every write that has been acknowledged. */
  async holdFresh(name: string, resources: Resources, use?: Use): Promise<ResidentRoom> {
    const room = this.#hold(name, resources, use);
    const refreshing = this.#parts.freshness.beforeRead(room);
    if (refreshing) await refreshing;
    return room;
  }

  /** The room at `revision` or later, for a reader that only passes through it. */
  async holdAtLeast(name: string, revision: number, resources: Resources): Promise<ResidentRoom> {
    const room = this.#hold(name, resources, 'passing');
    if (!room.loaded || room.state.revision < revision) await this.#parts.freshness.beforeRead(room);
    return room;
  }

  /** The state that is published now. */
  holdPresent(room: ResidentRoom, resources: Resources): RoomState {
    resources.defer(room.pin(this.#parts.budget));
    return room.state;
  }

  /** The room as it was at `revision`, which it has reached. */
  async holdVersion(room: ResidentRoom, revision: number, resources: Resources): Promise<PastVersion> {
    const { store, budget } = this.#parts;
    if (revision === room.state.revision) return this.holdPresent(room, resources);
    await checkKept(store, room.name, revision);
    const past = room.past instanceof PastVersions ? room.past : new PastVersions(store, budget, room);
    room.past = past;
    return past.hold(revision, resources);
  }

  #hold(name: string, resources: Resources, use: Use | undefined): ResidentRoom {
    const { residency } = this.#parts;
    const room = residency.hold(name, use);
    resources.defer(() => residency.release(room));
    return room;
  }
}
