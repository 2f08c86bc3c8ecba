import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { Problem } from '../../model/problem.js';
import { answerPreflight, Origins } from './origins.js';
import { Tokens } from './tokens.js';

export interface AccessOptions {
  /** Tokens that may write and read. With any token set, every request needs one. */
  readonly writeToken?: string | readonly string[] | undefined;
  /** Tokens that may only read. */
  readonly readToken?: string | readonly string[] | undefined;
  /** The origins whose pages may use the service, or `*`. */
  readonly cors?: string | readonly string[] | undefined;
}

/** The route config that exempts a route. Any other is guarded, and so is a path without a route. */
export const PUBLIC = { public: true };

const FEED = '/:room/changes';

const listOf = (given: string | readonly string[] = []) => [given].flat();

/** Decides who may make a request. It goes by the route that was matched, never by how the path is spelt. */
export class Access {
  readonly #tokens: Tokens;
  readonly #origins: Origins;

  /** `hosts` are the names that a server without tokens answers to; without them, any. */
  constructor({ writeToken, readToken, cors }: AccessOptions, hosts?: readonly string[]) {
    this.#tokens = new Tokens({ read: listOf(readToken), write: listOf(writeToken) });
    this.#origins = new Origins(listOf(cors), this.#tokens.any ? undefined : hosts);
  }

  get needsToken(): boolean {
    return this.#tokens.any;
  }

  /** Comes before any other hook that could refuse, so that a stranger learns nothing from it. */
  guard(scope: FastifyInstance, epoch: string): void {
    scope.addHook('onRequest', (request, reply, done) => {
      this.share(request, reply);
      const { url, config } = request.routeOptions;
      if ('public' in config) return done();
      const inQuery = url?.endsWith(FEED) ? takeQueryToken(request) : undefined;
      try {
        this.#origins.check(request, reply);
        // A browser sends no token with a preflight.
        if (request.method === 'OPTIONS' && request.headers['access-control-request-method'])
          return answerPreflight(request, reply.header('room-epoch', epoch));
        if (this.#tokens.any) this.#checkToken(request, reply, inQuery);
      } catch (refusal) {
        reply.header('room-epoch', epoch);
        throw refusal;
      }
      done();
    });
  }

  share(request: FastifyRequest, reply: FastifyReply): void {
    this.#origins.share(request, reply);
  }

  #checkToken({ headers, method }: FastifyRequest, reply: FastifyReply, inQuery: string | undefined): void {
    const token = /^bearer +(.*)/i.exec(headers.authorization ?? '')?.[1] ?? inQuery;
    const right = token === undefined ? undefined : this.#tokens.rightOf(token);
    if (right === 'write' || (right === 'read' && (method === 'GET' || method === 'HEAD'))) return;
    const error = right ? 'insufficient_scope' : 'invalid_token';
    reply.header('www-authenticate', `Bearer realm="roomstream"${token ? `, error="${error}"` : ''}`);
    if (right) throw new Problem(403, 'forbidden', 'This token may only read.');
    const detail = token
      ? 'This token is not known here.'
      : 'Send a token, as `Authorization: Bearer TOKEN`.';
    throw new Problem(401, 'unauthorized', detail);
  }
}

/** `EventSource` cannot send a header. Once its token is out of the request, nothing can log or echo it. */
function takeQueryToken({ query, raw }: FastifyRequest): string | undefined {
  const fields = query as { access_token?: unknown };
  const token = fields.access_token;
  if (token === undefined) return undefined;
  delete fields.access_token;
  raw.url = raw.url?.replace(/(?<=[?&])access_token=[^&]*&?/g, '');
  return typeof token === 'string' ? token : undefined;
}
