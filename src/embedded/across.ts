import { type AcrossCollectReply, type AcrossLine, resumingAcross } from '../live/across.js';
import { streamOf } from '../live/interruptible.js';
import type { Problem } from '../model/problem.js';
import type { Across } from '../room/across/across.js';
import { acrossLines } from '../room/across/events.js';
import type { AsyncStream, Collector } from '../stream/index.js';
import type { EmbeddedDoor } from './door.js';
import { watched, watchedChunks } from './lists.js';
import { listOf, withCriteria } from './options.js';
import type * as T from './types.js';

/** The client's calls across rooms, made of the primitives of `Across` as the routes are. */
export class EmbeddedAcross {
  readonly #across: Across;
  readonly #door: EmbeddedDoor;

  constructor(across: Across, door: EmbeddedDoor) {
    this.#across = across;
    this.#door = door;
  }

  stream<Listed>(options: T.AcrossOptions): AsyncStream<Listed> {
    const [across, door] = [this.#across, this.#door];
    const lines = streamOf(options.signal, async function* (signal) {
      door.admit('streamRooms', options);
      using view = across.read(asQuery(options));
      yield* watchedChunks(door, view, signal, view.lines());
    });
    return lines.map(({ line }) => JSON.parse(line));
  }

  async collect<Result>(
    collector: string | Collector<never, unknown, Result>,
    options: T.AcrossOptions,
  ): Promise<AcrossCollectReply<Result>> {
    const door = this.#door;
    door.admit('collectRooms', options);
    const read = { consistency: 'weak', epoch: door.epoch } as const;
    if (typeof collector !== 'string')
      return { ...read, result: await this.stream<never>(options).collect(collector) };
    using view = this.#across.read(asQuery(options));
    const pieces = await watched(door, view, options.signal, view.collector(collector));
    return { ...read, result: JSON.parse([...pieces].join('')) };
  }

  changes<Data>(options: T.AcrossChangesOptions & Partial<T.Selecting>): AsyncStream<AcrossLine<Data>> {
    const [across, door] = [this.#across, this.#door];
    return streamOf(options.signal, async function* (signal) {
      // The epoch is judged with each attempt, since `reset` may excuse it.
      door.admit('followRooms', { ...options, epoch: undefined });
      yield* resumingAcross<Data, Problem>(door, { ...options, signal }, async function* (position, opened) {
        using feed = await across.follow({ ...asQuery(options), ...position });
        opened(door.epoch);
        for await (const events of watchedChunks(door, feed, signal, feed.events()))
          yield acrossLines(events).map((line) => JSON.parse(line));
      });
    });
  }
}

function asQuery<Options extends T.AcrossOptions>(options: Options) {
  return { ...withCriteria(options), room: listOf(options.room), id: listOf(options.id) };
}
