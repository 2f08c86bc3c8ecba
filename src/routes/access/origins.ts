import { isIP } from 'node:net';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { Problem, quote } from '../../model/problem.js';
import { METHODS } from '../reply/problems.js';

const EXPOSED =
  'allow, etag, link, retry-after, room-consistency, room-count, room-epoch, room-from, room-matched, room-revision, room-to, x-request-id';

/**
 * Which web pages may use the service. CORS headers alone only hide replies: a form post needs no
 * preflight, and would be applied. So a page that is not allowed is refused outright.
 */
export class Origins {
  readonly #allowed: Set<string>;
  readonly #hosts: Set<string> | undefined;
  #lastGoodHost: string | undefined;

  /** `hosts` are the server's own names. Without them, any `Host` will do. */
  constructor(origins: readonly string[], hosts: readonly string[] | undefined) {
    this.#allowed = new Set(origins.map(checkOrigin));
    const names = hosts?.map(checkHostName);
    if (!names || names.includes('*') || this.#allowed.has('*')) return;
    this.#hosts = new Set([...names, ...[...this.#allowed].map((origin) => new URL(origin).hostname)]);
  }

  /** Lets an allowed page read the reply, whatever its status. */
  share({ headers: { origin } }: FastifyRequest, reply: FastifyReply): void {
    if (this.#allowed.size === 0) return;
    reply.header('vary', 'origin');
    if (origin === undefined || !(this.#allowed.has(origin) || this.#allowed.has('*'))) return;
    reply.header('access-control-allow-origin', origin).header('access-control-expose-headers', EXPOSED);
  }

  /** Call it after `share`. An app that mounts the plugin may have shared the reply by its own CORS rules. */
  check({ headers }: FastifyRequest, reply: FastifyReply): void {
    const { host, origin, 'sec-fetch-site': site } = headers;
    if (this.#hosts && host !== this.#lastGoodHost) this.#checkHost(host ?? '', this.#hosts);
    // A proxy may have rewritten `Host`, so the browser's own word counts first.
    if (site === 'same-origin' || site === 'none') return;
    if (origin === undefined) {
      // A link may be followed from anywhere, but an image or a script tag gets nothing.
      if (site === undefined || headers['sec-fetch-mode'] !== 'no-cors') return;
    } else {
      if (site === undefined && (origin === `http://${host}` || origin === `https://${host}`)) return;
      const shared = reply.getHeader('access-control-allow-origin');
      if (shared === origin || shared === '*') return;
    }
    const page = origin === undefined ? 'another origin' : quote(origin);
    throw new Problem(403, 'foreign-origin', `A page on ${page} may not use this server. --cors allows one.`);
  }

  /** Whoever owns a name can point it at this machine, which makes their page same-origin. An address is safe. */
  #checkHost(host: string, known: Set<string>): void {
    const name = host.toLowerCase().replace(/\.?(:\d*)?$/, '');
    const local = name === '' || name === 'localhost' || name.endsWith('.localhost');
    if (!(local || known.has(name) || isIP(name.replace(/^\[(.*)\]$/, '$1')))) {
      const detail = `A server without tokens does not answer to the name ${quote(name)}. --allow-host adds one.`;
      throw new Problem(403, 'foreign-host', detail);
    }
    this.#lastGoodHost = host;
  }
}

export function answerPreflight({ headers }: FastifyRequest, reply: FastifyReply): void {
  reply
    .code(204)
    .header('access-control-allow-methods', METHODS.join(', '))
    .header('access-control-allow-headers', headers['access-control-request-headers'] ?? '')
    .header('access-control-max-age', 7200)
    .header('cache-control', 'no-store')
    .send();
}

/** As a browser writes it: lower case, with no default port and no slash. */
function checkOrigin(text: string): string {
  if (text === '*') return text;
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const origin = url?.host && `${url.protocol}//${url.host}`;
  if (origin && !origin.includes('*') && [origin, `${origin}/`].includes(url.href)) return origin;
  throw new Error(`--cors takes * or an origin such as https://app.example.com, not ${quote(text)}`);
}

function checkHostName(text: string): string {
  if (isIP(text) || /^(\*|[\w.-]+)$/.test(text)) return text.toLowerCase().replace(/\.$/, '');
  throw new Error(`--allow-host takes * or a name without a scheme or a port, not ${quote(text)}`);
}
