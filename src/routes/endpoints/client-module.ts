import type { FastifyInstance } from 'fastify';
import { PUBLIC } from '../access/needs.js';
import { builtFile } from '../reply/built-file.js';

/** The browser client as one ES module. It holds nothing private, so any page may import it. */
export function clientModuleRoute(app: FastifyInstance, path: string): void {
  const send = builtFile('client.js', 'text/javascript', {
    'cache-control': 'public, max-age=600',
    'access-control-allow-origin': '*',
    'cross-origin-resource-policy': 'cross-origin',
  });
  app.get(path, { config: { needs: PUBLIC }, schema: { hide: true } }, send);
}
