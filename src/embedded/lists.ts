import { streamOf } from '../live/interruptible.js';
import { onAbort } from '../live/signals.js';
import type { Entry } from '../model/entry.js';
import type { View } from '../room/read/view.js';
import type { AsyncStream } from '../stream/index.js';
import type { EmbeddedDoor } from './door.js';
import type { CallName, Sent } from './options.js';
import type { CallOptions, ListOptions } from './types.js';

interface Reading extends Disposable {
  readonly fromRevision: number;
  readonly toRevision: number;
  /** The range of an answer about the past. */
  readonly from?: string;
  readonly to?: string;
}

/** Closes `reading` if the call is aborted or the rooms close, and until then has no effect. */
export function watch(door: EmbeddedDoor, reading: Disposable, signal: AbortSignal | undefined) {
  return {
    [Symbol.dispose]: onAbort([signal, door.closing], () => reading[Symbol.dispose]()),
    /** A read that was closed from outside may have ended as if it were whole, so ask before believing it. */
    check(): void {
      signal?.throwIfAborted();
      door.closing.throwIfAborted();
    },
  };
}

/** Runs `work` on a read, and gives up on it if the call is aborted or the rooms close. */
export async function watched<Result>(
  door: EmbeddedDoor,
  reading: Disposable,
  signal: AbortSignal | undefined,
  work: () => Promise<Result>,
): Promise<Result> {
  using watching = watch(door, reading, signal);
  return await work().finally(watching.check);
}

/** The chunks of a stream that belongs to `reading`, under the same watch. */
export async function* watchedChunks<Item>(
  door: EmbeddedDoor,
  reading: Disposable,
  signal: AbortSignal,
  items: AsyncStream<Item>,
): AsyncGenerator<readonly Item[], void> {
  using watching = watch(door, reading, signal);
  try {
    yield* items.chunks();
  } finally {
    watching.check();
  }
}

/** A list that is opened by its terminal, and let go however that ends. */
export function lazyList<Options extends CallOptions & ListOptions, Read extends Reading, Item>(
  door: EmbeddedDoor,
  call: CallName,
  options: Options,
  open: (asked: Sent<Options>) => Promise<Read>,
  itemsOf: (reading: Read, asked: Sent<Options>) => AsyncStream<Item>,
): AsyncStream<Item> {
  return streamOf(options.signal, async function* (signal) {
    const asked = door.check(call, options);
    using reading = await open(asked);
    let count = 0;
    for await (const chunk of watchedChunks(door, reading, signal, itemsOf(reading, asked))) {
      count += chunk.length;
      yield chunk;
    }
    const { fromRevision, toRevision, from, to } = reading;
    options.onSummary?.({ count, fromRevision, toRevision, ...(from && { from, to }) });
  });
}

/** What a caller sees of an entry: a copy, cut down by `select`. */
export function shapeOf<Listed>({ criteria: { selection } }: View): (entry: Entry) => Listed {
  return (entry) => (selection ? selection.project(entry) : entry.toOccupant()) as Listed;
}
