import type { OutgoingHttpHeaders } from 'node:http';
import type { FastifyReply } from 'fastify';
import { AsyncStream } from '../../stream/index.js';
import type { Sending } from './body.js';
import { type Format, JSON_TYPE, send } from './send.js';

/** Runs a collect, and sends its result after the fields of `read`. A weak read knows those only by ending. */
export async function sendResult(
  sending: Sending,
  reply: FastifyReply,
  collect: () => Promise<Iterable<string>>,
  read: () => object,
  headers: OutgoingHttpHeaders,
): Promise<void> {
  const pieces = reply.request.method === 'HEAD' ? [] : await collect();
  await send(sending, reply, oneByOne(pieces), resultOf(read()), headers);
}

function resultOf(read: object): Format<string> {
  return {
    contentType: JSON_TYPE,
    opening: `${JSON.stringify(read).slice(0, -1)},"result":`,
    encode: (chunk) => chunk.join(''),
    closing: () => '}',
  };
}

/** Each piece is large and made on demand, so it is a chunk by itself. */
function oneByOne(pieces: Iterable<string>): AsyncStream<string> {
  const iterator = pieces[Symbol.iterator]();
  return AsyncStream.fromChunks({
    next() {
      const { done, value } = iterator.next();
      return done ? undefined : [value];
    },
  });
}
