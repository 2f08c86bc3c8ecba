import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import type { OutgoingHttpHeaders } from 'node:http';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { acceptsGzip } from '../request/negotiation.js';

/** The path holds from `src` and from `dist`. */
const DIST = new URL('../../../dist/', import.meta.url);

async function load(name: string) {
  const plain = await readFile(new URL(name, DIST));
  const etag = `W/"${createHash('sha256').update(plain).digest('base64url').slice(0, 22)}"`;
  return { plain, gzipped: await promisify(gzip)(plain, { level: 9 }), etag };
}

/** A handler that sends a text file which `npm run build` made. It reads the file once, when first asked. */
export function builtFile(name: string, type: string, headers: OutgoingHttpHeaders) {
  let loading: ReturnType<typeof load> | undefined;
  return async (request: FastifyRequest, reply: FastifyReply) => {
    loading ??= load(name).catch((error) => {
      loading = undefined;
      throw error;
    });
    const { plain, gzipped, etag } = await loading;
    reply.headers({ etag, vary: 'accept-encoding', ...headers });
    if (request.headers['if-none-match']?.includes(etag.slice(2))) return reply.code(304).send();
    reply.type(`${type}; charset=utf-8`);
    return acceptsGzip(request) ? reply.header('content-encoding', 'gzip').send(gzipped) : reply.send(plain);
  };
}
