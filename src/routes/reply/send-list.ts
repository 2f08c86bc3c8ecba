import type { OutgoingHttpHeaders } from 'node:http';
import type { FastifyReply } from 'fastify';
import type { Line } from '../../query/roots.js';
import { copyLines, looseLines, measureLines } from '../../room/read/leaf-lines.js';
import type { List, OccupantLeaf } from '../../room/read/paging.js';
import { negotiated, type Sending } from './body.js';
import { BufferPool } from './buffer-pool.js';
import { type Format, send } from './send.js';

export interface ListFormat extends Format<Line> {
  /** Set if occupants' lines are sent as they are: each with its newline, or with commas between them. */
  readonly verbatim?: 'lines' | 'elements' | undefined;
}

const NEWLINE = 0x0a;
const COMMA = 0x2c;
const CLOSING_BRACE = 0x7d;

/** Sends one app's lists of occupants. */
export class ListSender {
  readonly #sending: Sending;
  readonly #buffers = new BufferPool();

  constructor(sending: Sending) {
    this.#sending = sending;
  }

  /** Where nothing looks into the occupants, it copies their pages and makes no entries. */
  send(reply: FastifyReply, list: List, format: ListFormat, headers: OutgoingHttpHeaders): Promise<void> {
    const leaves = format.verbatim && list.leaves();
    return leaves
      ? send(this.#sending, reply, leaves, copying(format, this.#buffers), headers)
      : send(this.#sending, reply, list.entries(), format, headers);
  }

  /** Answers 304 in place of a list with these headers. */
  sendUnchanged(reply: FastifyReply, headers: OutgoingHttpHeaders): void {
    const { 'content-encoding': _, ...all } = negotiated(this.#sending, reply, headers);
    reply.code(304).headers(all).send();
  }
}

/** The same format, for a stream of leaves. */
function copying(format: ListFormat, buffers: BufferPool): Format<OccupantLeaf> {
  let listed = 0;
  return {
    contentType: format.contentType,
    opening: format.opening,
    encode(chunk) {
      const earlier = listed;
      const size = measureLines(chunk);
      listed += size.count;
      const loose = looseLines(chunk);
      if (loose) return format.encode(loose, earlier);
      const bytes = buffers.take(size.bytes + 2);
      // Each line's end becomes the comma of the next element, so the copy starts with a separator.
      const copy = copyLines(chunk, bytes.subarray(1), format.verbatim === 'lines' ? NEWLINE : COMMA);
      if (format.verbatim === 'elements') return copy.subarray(earlier > 0 ? 0 : 1, -1);
      // As in `ndjsonList`, the end of the last line waits for the next chunk.
      bytes[0] = CLOSING_BRACE;
      return bytes.subarray(earlier > 0 ? 0 : 2, -2);
    },
    written: (bytes) => buffers.giveBack(bytes),
    closing: () => format.closing?.(listed) ?? '',
  };
}
