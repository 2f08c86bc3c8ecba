import type { Resources } from '../../budget/resources.js';
import type { Versioned } from '../../consistency/weak-cursor.js';
import type { Entry } from '../../model/entry.js';
import type { Context } from '../context.js';
import { checkKept } from '../history/log.js';
import { PastVersions } from '../history/past-versions.js';
import type { Use } from '../residency/residency.js';
import type { ResidentRoom } from '../residency/resident-room.js';
import type { RoomState } from '../room-state.js';

// The three things that a read can hold. Each stays in memory, and in the budget, until `resources` are let go.

/** The room, showing every write that has been acknowledged. */
export async function holdFresh(
  { residency, freshness }: Context,
  name: string,
  resources: Resources,
  use?: Use,
): Promise<ResidentRoom> {
  const room = residency.hold(name, use);
  resources.defer(() => residency.release(room));
  const refreshing = freshness.beforeRead(room);
  if (refreshing) await refreshing;
  return room;
}

/** The state that is published now. */
export function holdPresent({ budget }: Context, room: ResidentRoom, resources: Resources): RoomState {
  resources.defer(room.pin(budget));
  return room.state;
}

/** The room as it was at `revision`, which it has reached. */
export async function holdVersion(
  context: Context,
  room: ResidentRoom,
  revision: number,
  resources: Resources,
): Promise<Versioned<Entry>> {
  if (revision === room.state.revision) return holdPresent(context, room, resources);
  await checkKept(context.store, room.name, revision);
  room.past ??= new PastVersions(context, room);
  return room.past.hold(revision, resources);
}
