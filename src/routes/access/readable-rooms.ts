import type { Rooms } from '../../room/rooms.js';
import type { RoomInfo } from '../../room/store.js';
import type { Caller } from './caller.js';
import { covers } from './grant.js';

/** The rooms that the caller may read, by name and `pageSize` at a time. It asks the store for no others. */
export async function* readableRooms(
  rooms: Rooms,
  caller: Caller,
  { prefix = '', after: start = '' }: { readonly prefix?: string; readonly after?: string },
  pageSize: number,
): AsyncGenerator<RoomInfo> {
  for (const scope of caller.grant.readableUnder(prefix.normalize('NFC'))) {
    for (let after: string | undefined = start; after !== undefined; ) {
      const page: RoomInfo[] = await rooms.list({
        prefix: scope.name,
        after,
        limit: scope.isPrefix ? pageSize : 1,
      });
      for (const info of page)
        if (covers(scope, info.room) && (await caller.may({ action: 'read', room: info.room }))) yield info;
      after = scope.isPrefix && page.length === pageSize ? page.at(-1)?.room : undefined;
    }
  }
}
