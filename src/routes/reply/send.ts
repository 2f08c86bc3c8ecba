import type { OutgoingHttpHeaders } from 'node:http';
import type { FastifyReply } from 'fastify';
import type { AsyncStream } from '../../stream/index.js';
import { Body, type BodyFormat, BURST, type Sending } from './body.js';
import { whenClosed } from './closing.js';

export const JSON_TYPE = 'application/json; charset=utf-8';

/** How the elements of a stream become a body. */
export interface Format<T> extends BodyFormat {
  /** `sent` elements came before this chunk. */
  encode(chunk: readonly T[], sent: number): Buffer | string;
  /** Cuts a chunk into the parts that are encoded one at a time. */
  partsOf?(chunk: readonly T[]): Iterable<readonly T[]>;
  /** The socket is done with a buffer that `encode` gave, which may now be used again. */
  written?(bytes: Buffer): void;
  closing?(sent: number): string;
}

/** Sends JSON that is already text. */
export function sendJson(reply: FastifyReply, status: number, text: string): void {
  reply.code(status).header('content-type', JSON_TYPE).send(text);
}

/** Closes a view or a stream if the client goes, which stops whatever work it is doing. */
export function closeWithClient(reply: FastifyReply, read: { close(): unknown }): void {
  whenClosed(reply, () => void Promise.resolve(read.close()).catch(() => {}));
}

/** Sends a stream, pulling a chunk only when the socket has taken the last ones, and closes it on every way out. */
export async function send<T>(
  sending: Sending,
  reply: FastifyReply,
  stream: AsyncStream<T>,
  format: Format<T>,
  headers: OutgoingHttpHeaders,
): Promise<void> {
  const body = new Body(sending, reply, format, headers);
  try {
    closeWithClient(reply, stream);
    if (reply.request.method === 'HEAD') return await body.end();
    body.payFor(BURST);
    let sent = 0;
    for await (const chunk of stream.chunks()) {
      for (const part of format.partsOf?.(chunk) ?? [chunk]) {
        const bytes = format.encode(part, sent);
        body.write(
          bytes,
          format.written && typeof bytes !== 'string' ? () => format.written?.(bytes) : undefined,
        );
        if (body.congested) await body.drainedAfter(bytes);
        sent += part.length;
      }
    }
    await body.end(format.closing?.(sent));
  } catch (error) {
    await body.fail(error);
  }
}
