import { piecesOf } from '../live/import-source.js';
import type { AsyncStream } from '../stream/index.js';
import type { EmbeddedDoor } from './door.js';
import { watch } from './lists.js';

/** As much as a socket would give at once. The readers take their rests between pieces. */
const PIECE_BYTES = 64 * 1024;

/** An import's source as the bytes that the client would upload, so that both doors read it alike. */
export async function* bytesOf(
  door: EmbeddedDoor,
  items: AsyncStream<string | object>,
  signal: AbortSignal | undefined,
) {
  using watching = watch(door, { [Symbol.dispose]: () => void items.close().catch(() => {}) }, signal);
  try {
    for await (const piece of piecesOf(items)) {
      const bytes = typeof piece === 'string' ? Buffer.from(piece) : piece;
      for (let start = 0; start < bytes.length; start += PIECE_BYTES) {
        yield bytes.subarray(start, start + PIECE_BYTES);
        watching.check();
      }
    }
  } finally {
    watching.check();
  }
}
