import type { EmbeddedDoor } from '../../embedded/door.js';
import type { Context } from '../context.js';
import type { RoomInfo } from '../store.js';
import { AcrossFeed, type AcrossFeedOptions } from './across-feed.js';
import { type AcrossReadOptions, AcrossView } from './across-view.js';
import { listRooms, type RoomListQuery } from './room-list.js';
import { EVERYWHERE } from './scope.js';

/** The primitives of reading several rooms. Each leaves out what `permit` does not allow. */
export class Across {
  readonly #context: Context;
  readonly #door: EmbeddedDoor;

  constructor(context: Context, door: EmbeddedDoor) {
    this.#context = context;
    this.#door = door;
  }

  async list(query: RoomListQuery, permit = EVERYWHERE): Promise<RoomInfo[]> {
    this.#door.closing.throwIfAborted();
    return listRooms(this.#context, query, permit);
  }

  read(options: AcrossReadOptions, permit = EVERYWHERE): AcrossView {
    this.#door.closing.throwIfAborted();
    return new AcrossView(this.#context, options, permit);
  }

  async follow(
    { epoch, ...options }: AcrossFeedOptions & { readonly epoch?: string | undefined },
    permit = EVERYWHERE,
  ): Promise<AcrossFeed> {
    this.#door.admit('follow', { epoch });
    return AcrossFeed.open(this.#context, options, permit);
  }
}
