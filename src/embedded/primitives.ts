import { importFile } from '../calls/imports.js';
import type { ImportReport } from '../formats/options.js';
import type { InEpoch } from '../live/types.js';
import type { Feed } from '../room/feed/feed.js';
import type { ResultFeed } from '../room/feed/results/result-feed.js';
import type { HistoryView } from '../room/history/history-view.js';
import type { View } from '../room/read/view.js';
import type { Room } from '../room/room.js';
import type { ImportResult, OperationResult } from '../room/write/write.js';
import type { EmbeddedDoor } from './door.js';
import { checkOperation } from './options.js';
import type * as T from './types.js';

export type ImportReply = InEpoch<ImportResult & ImportReport>;

/** The calls of `Room` itself, with their options checked, for serving rooms over a protocol of one's own. */
export class RoomPrimitives<Data> {
  readonly name: string;
  readonly #room: Room;
  readonly #door: EmbeddedDoor;

  /** @internal */
  constructor(room: Room, door: EmbeddedDoor) {
    this.name = room.name;
    this.#room = room;
    this.#door = door;
  }

  /** An enter, an update or a leave. The occupant comes as an entry, whose line can be sent unparsed. */
  async apply(operation: T.Operation<Data>, options: T.UpdateOptions = {}): Promise<OperationResult> {
    const conditions = this.#door.check('update', options);
    return this.#room.apply(checkOperation(operation), conditions);
  }

  /** Reads a file, and then applies all of it in one revision. `dryRun` only says what that would do. */
  async importFile(
    bytes: AsyncIterable<Uint8Array>,
    options: T.ImportFileOptions = {},
  ): Promise<ImportResult & ImportReport> {
    return importFile(this.#room, bytes, this.#door.check('importFile', options), this.#door.rooms.limits);
  }

  /** A view of the room: a snapshot, the past, or with `consistency: 'weak'` the room as it goes on. */
  async read(options: T.ViewOptions = {}): Promise<View> {
    return this.#room.read(this.#door.check('read', options));
  }

  /** A view of a stretch of the room's history. */
  async readHistory(span: T.HistoryOptions = {}): Promise<HistoryView> {
    return this.#room.readHistory(this.#door.check('readHistory', span));
  }

  /** The room at one revision, and then every change. */
  async follow(options: T.FollowOptions = {}): Promise<Feed> {
    return this.#room.follow(this.#door.check('follow', options));
  }

  /** A collector's result now, and then whenever it differs. */
  async followCollect(collector: string, options: T.FollowCollectOptions = {}): Promise<ResultFeed> {
    return this.#room.followCollect(collector, this.#door.check('followCollect', options));
  }
}
