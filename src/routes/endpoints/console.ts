import type { FastifyInstance } from 'fastify';
import { PUBLIC } from '../access/needs.js';
import { builtFile } from '../reply/built-file.js';

/** Nothing inline and nothing from elsewhere. With no Trusted Types policy, no string can become markup. */
const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join('; ');

const HEADERS = {
  'content-security-policy': POLICY,
  'x-content-type-options': 'nosniff',
  'cache-control': 'no-cache',
};

const PARTS = { 'main.js': 'text/javascript', 'style.css': 'text/css', 'icon.svg': 'image/svg+xml' };

/** The console, and `/`, which leads to it or else to /docs. The page holds no data, so it needs no token. */
export function consoleRoutes(app: FastifyInstance, enabled: boolean): void {
  const open = () => ({ config: { needs: PUBLIC }, schema: { hide: true } });
  app.get('/', open(), (_, reply) => reply.redirect(enabled ? '/console' : '/docs'));
  if (!enabled) return;
  app.get('/console', open(), builtFile('console/index.html', 'text/html', HEADERS));
  // The page names everything relative to itself, so that it works behind a proxy's prefix.
  app.get('/console/', open(), (_, reply) => reply.redirect('../console'));
  for (const [name, type] of Object.entries(PARTS))
    app.get(`/console/${name}`, open(), builtFile(`console/${name}`, type, HEADERS));
}
