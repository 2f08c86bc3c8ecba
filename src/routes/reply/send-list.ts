import type { OutgoingHttpHeaders } from 'node:http';
import type { FastifyReply } from 'fastify';
import type { Line } from '../../query/roots.js';
import { copyLines, looseLines, measureLines } from '../../room/read/leaf-lines.js';
import type { List, OccupantLeaf } from '../../room/read/paging.js';
import type { Service } from '../service.js';
import type { BufferPool } from './buffer-pool.js';
import { type Format, send } from './send.js';

export interface ListFormat extends Format<Line> {
  /** Set if occupants' lines are sent as they are: each with its newline, or with commas between them. */
  readonly verbatim?: 'lines' | 'elements' | undefined;
}

const NEWLINE = 0x0a;
const COMMA = 0x2c;

/** Sends a list of occupants. Where nothing looks into them, it copies their pages and makes no entries. */
export function sendList(
  service: Service,
  reply: FastifyReply,
  list: List,
  format: ListFormat,
  headers: OutgoingHttpHeaders,
): Promise<void> {
  const leaves = format.verbatim && list.leaves();
  return leaves
    ? send(service, reply, leaves, copying(format, service.buffers), headers)
    : send(service, reply, list.entries(), format, headers);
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
      // Each line's end becomes the comma of the next element, so the copy starts one byte in.
      const bytes = buffers.take(size.bytes + 1);
      if (format.verbatim === 'lines') return copyLines(chunk, bytes, NEWLINE).subarray(1);
      return copyLines(chunk, bytes, COMMA).subarray(earlier > 0 ? 0 : 1, -1);
    },
    written: (bytes) => buffers.giveBack(bytes),
    closing: () => format.closing?.(listed) ?? '',
  };
}
