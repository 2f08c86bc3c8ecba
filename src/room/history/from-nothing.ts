import type { Change } from '../../model/change.js';
import type { Entry } from '../../model/entry.js';
import type { RoomState } from '../room-state.js';
import { changesIn, type Log } from './log.js';

/**
 * A room's kept history as if the room had begun empty, for turning it into events. Whoever was there
 * before the oldest kept change gets an enter, ahead of their first change.
 */
export async function* changesFromNothing(
  log: Log,
  room: string,
  { revision, tree }: RoomState,
): AsyncGenerator<Change[]> {
  const kept = await log.kept(room);
  const entering = (entry: Entry | undefined): Change[] =>
    entry && entry.revision <= kept.revision
      ? [
          {
            revision: entry.revision,
            at: Date.parse(entry.enteredAt),
            before: undefined,
            after: entry,
            lastSeenAt: undefined,
          },
        ]
      : [];
  for await (const changes of changesIn(log, room, { from: kept.revision, to: revision, asOf: revision }))
    yield changes.flatMap((change) => [...entering(change.before), change]);
  for (const entries of tree.chunks()) yield entries.flatMap(entering);
}
