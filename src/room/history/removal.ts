import { type Change, subjectOf } from '../../model/change.js';
import { oldestKeptOf } from '../../model/problem.js';
import type { Room } from '../room.js';
import type { Store } from '../store.js';
import { eachChange } from './log.js';
import { isRemoval } from './recent-leaves.js';

/** A revision at which someone was in the room. */
export interface Since {
  readonly epoch: string;
  readonly revision: number;
}

type Readable = Pick<Room, 'name' | 'read' | 'follow'>;

export { isRemoval };

/**
 * The id's last leave after the revision `after` decides. Someone who is absent, with no such leave still
 * kept, counts as removed. `after` is undefined if it was counted in another epoch.
 */
export async function wasRemoved(
  room: Readable,
  store: Store,
  id: string,
  after: number | undefined,
): Promise<boolean> {
  const { revision, entry } = await standingOf(room, id);
  if (after === undefined || after > revision) return !entry;
  if (entry && entry.revision <= after) return false;
  const leave = await lastLeave(room, store, id, after);
  return leave ? isRemoval(leave) : !entry;
}

async function standingOf(room: Readable, id: string) {
  using view = await room.read({ wait: false });
  return { revision: view.revision, entry: view.get(id) };
}

async function lastLeave(
  room: Readable,
  store: Store,
  id: string,
  after: number,
): Promise<Change | undefined> {
  try {
    using feed = await room.follow({ id: [id], after, follow: false });
    let leave: Change | undefined;
    const note = (change: Change) => {
      if (!change.after && subjectOf(change).id === id) leave = change;
    };
    for await (const event of feed.events()) {
      if (event.type === 'change') note(event.change);
      if (event.type !== 'reset') continue;
      // The feed passes over all that came before an erasure, which may have been someone else's.
      await eachChange(
        store,
        room.name,
        { from: after, to: event.revision, asOf: Number.POSITIVE_INFINITY },
        note,
      );
    }
    return leave;
  } catch (error) {
    const oldest = oldestKeptOf(error);
    if (oldest === undefined || oldest <= after) throw error;
    return lastLeave(room, store, id, oldest);
  }
}
