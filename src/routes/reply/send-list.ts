import type { OutgoingHttpHeaders } from 'node:http';
import type { FastifyReply } from 'fastify';
import { Cache } from '../../budget/cache.js';
import type { Line } from '../../query/roots.js';
import { copyLines, looseLines, measureLines } from '../../room/read/leaf-lines.js';
import type { List, OccupantLeaf } from '../../room/read/paging.js';
import type { View } from '../../room/read/view.js';
import { Body, negotiated, type Sending } from './body.js';
import { BufferPool } from './buffer-pool.js';
import { type Format, send } from './send.js';

export interface ListFormat extends Format<Line> {
  /** Set if occupants' lines are sent as they are: each with its newline, or with commas between them. */
  readonly verbatim?: 'lines' | 'elements' | undefined;
}

const NEWLINE = 0x0a;
const COMMA = 0x2c;
const CLOSING_BRACE = 0x7d;

/** Long enough for those who poll a room. Rooms that are read once do not pile up. */
const KEPT_MS = 10_000;

/** A list that is small enough to send as one buffer. */
interface SmallBody {
  readonly version: string;
  readonly contentType: string;
  readonly bytes: Buffer;
}

/** Sends one app's lists of occupants. */
export class ListSender {
  readonly #sending: Sending;
  readonly #buffers = new BufferPool();
  readonly #bodies: Cache<string, SmallBody>;

  constructor(sending: Sending) {
    this.#sending = sending;
    this.#bodies = new Cache(sending.budget, { keptMs: KEPT_MS });
  }

  /** Where nothing looks into the occupants, it copies their pages and makes no entries. */
  send(reply: FastifyReply, list: List, format: ListFormat, headers: OutgoingHttpHeaders): Promise<void> {
    const leaves = format.verbatim && list.leaves();
    return leaves
      ? send(this.#sending, reply, leaves, copying(format, this.#buffers), headers)
      : send(this.#sending, reply, list.entries(), format, headers);
  }

  /**
   * The whole body, unless the view is large or has criteria. It is remembered under `key`, which names the
   * room, the query and the verbatim format, for as long as `version` stays the same.
   */
  smallBody(view: View, key: string, version: string, formatOf: () => ListFormat): SmallBody | undefined {
    const kept = this.#bodies.get(key);
    if (kept?.version === version) return kept;
    const leaves = view.leavesAtOnce();
    if (!leaves) return undefined;
    const format = copying(formatOf(), this.#buffers);
    const body = { version, contentType: format.contentType, bytes: wholeBody(leaves, format) };
    this.#bodies.set(key, body, body.bytes.buffer.byteLength);
    return body;
  }

  sendSmall(reply: FastifyReply, small: SmallBody, headers: OutgoingHttpHeaders): Promise<void> | undefined {
    const body = new Body(this.#sending, reply, small, headers);
    return body.sendWhole(small.bytes)?.catch((error) => body.fail(error));
  }

  /** Its timer would otherwise keep a closed app in memory for a while. */
  close(): void {
    this.#bodies.clear();
  }

  /** Answers 304 in place of a list with these headers. */
  sendUnchanged(reply: FastifyReply, headers: OutgoingHttpHeaders): void {
    const { 'content-encoding': _, ...all } = negotiated(this.#sending, reply, headers);
    reply.code(304).headers(all).send();
  }
}

function wholeBody(leaves: readonly OccupantLeaf[], format: Format<OccupantLeaf>): Buffer {
  const occupants = leaves.length > 0 ? format.encode(leaves, 0) : '';
  const [opening, closing] = [format.opening ?? '', format.closing?.(0) ?? ''];
  if (typeof occupants === 'string') return Buffer.from(opening + occupants + closing);
  const bytes = Buffer.concat([Buffer.from(opening), occupants, Buffer.from(closing)]);
  format.written?.(occupants);
  return bytes;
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
