import type { OutgoingHttpHeaders } from 'node:http';
import type { FastifyReply } from 'fastify';
import type { Line } from '../../query/roots.js';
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
      let weight = 0;
      for (const leaf of chunk) {
        listed += leaf.count;
        weight += leaf.weight;
      }
      const first = chunk[0] as OccupantLeaf;
      if (chunk.length === 1 && !first.page) return format.encode(first.loose, earlier);
      // Each line's end becomes the comma of the next element, so the copy starts one byte in.
      const bytes = buffers.take(weight + 1);
      if (format.verbatim === 'lines') return copy(chunk, bytes, NEWLINE).subarray(1);
      return copy(chunk, bytes, COMMA).subarray(earlier > 0 ? 0 : 1, -1);
    },
    written: (bytes) => buffers.giveBack(bytes),
    closing: () => format.closing?.(listed) ?? '',
  };
}

/** Fills `target` with the leaves' lines, with `separator` before, between and after them. */
function copy(leaves: readonly OccupantLeaf[], target: Buffer, separator: number): Buffer {
  let at = 0;
  target[at++] = separator;
  for (const leaf of leaves) {
    leaf.visit(
      ({ bytes, starts }, from, to) => {
        const start = starts[from] as number;
        const shift = at - start - 1;
        at += bytes.copy(target, at, start, starts[to]);
        if (separator === NEWLINE) return;
        for (let line = from + 1; line <= to; line++) target[(starts[line] as number) + shift] = separator;
      },
      ({ line }) => {
        at += target.write(line, at);
        target[at++] = separator;
      },
    );
  }
  return target;
}
