import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import type { FastifyInstance } from 'fastify';
import { PUBLIC } from '../access/needs.js';
import { acceptsGzip } from '../request/negotiation.js';

/** Made by `npm run build`. The path holds from `src` and from `dist`. */
const BUNDLE = new URL('../../../dist/client.js', import.meta.url);

async function load() {
  const plain = await readFile(BUNDLE);
  const etag = `W/"${createHash('sha256').update(plain).digest('base64url').slice(0, 22)}"`;
  return { plain, gzipped: await promisify(gzip)(plain, { level: 9 }), etag };
}

/** The browser client as one ES module. It holds nothing private, so any page may import it. */
export function clientModuleRoute(app: FastifyInstance, path: string): void {
  let loading: ReturnType<typeof load> | undefined;
  app.get(path, { config: { needs: PUBLIC }, schema: { hide: true } }, async (request, reply) => {
    loading ??= load().catch((error) => {
      loading = undefined;
      throw error;
    });
    const { plain, gzipped, etag } = await loading;
    reply.headers({
      etag,
      vary: 'accept-encoding',
      'cache-control': 'public, max-age=600',
      'access-control-allow-origin': '*',
      'cross-origin-resource-policy': 'cross-origin',
    });
    if (request.headers['if-none-match']?.includes(etag.slice(2))) return reply.code(304).send();
    reply.type('text/javascript; charset=utf-8');
    return acceptsGzip(request) ? reply.header('content-encoding', 'gzip').send(gzipped) : reply.send(plain);
  });
}
