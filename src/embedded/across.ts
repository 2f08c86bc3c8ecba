// The client's calls across rooms.
import { type AcrossCollectReply, type AcrossLine, resumingAcross } from '../live/across.js';
import { streamOf } from '../live/interruptible.js';
import type { Problem } from '../model/problem.js';
import { acrossLines } from '../room/across/events.js';
import type { AsyncStream, Collector } from '../stream/index.js';
import type { EmbeddedDoor } from './door.js';
import { watched, watchedChunks } from './lists.js';
import type * as T from './types.js';

export function streamRooms<Listed>(door: EmbeddedDoor, options: T.AcrossOptions): AsyncStream<Listed> {
  const lines = streamOf(options.signal, async function* (signal) {
    using view = door.rooms.read(door.check('readRooms', options));
    yield* watchedChunks(door, view, signal, view.lines());
  });
  return lines.map(({ line }) => JSON.parse(line));
}

export function collectRooms<Result>(
  door: EmbeddedDoor,
  collector: string | Collector<never, unknown, Result>,
  options: T.AcrossOptions,
): Promise<AcrossCollectReply<Result>> {
  return door.inEpoch(async () => {
    const consistency = 'weak' as const;
    if (typeof collector !== 'string')
      return { consistency, result: await streamRooms<never>(door, options).collect(collector) };
    using view = door.rooms.read(door.check('readRooms', options));
    const pieces = await watched(door, view, options.signal, view.collector(collector));
    return { consistency, result: JSON.parse([...pieces].join('')) };
  });
}

export function followRooms<Data>(
  door: EmbeddedDoor,
  options: T.AcrossChangesOptions & Partial<T.Selecting>,
): AsyncStream<AcrossLine<Data>> {
  return streamOf(options.signal, async function* (signal) {
    const asked = door.check('followRooms', options);
    yield* resumingAcross<Data, Problem>(door, { ...options, signal }, async function* (position, opened) {
      const { epoch } = door.rooms;
      using feed = await door.rooms.follow({ ...asked, ...position });
      opened(epoch);
      for await (const events of watchedChunks(door, feed, signal, feed.events()))
        yield acrossLines(events).map((line) => JSON.parse(line));
    });
  });
}
