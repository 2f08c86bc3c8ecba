import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Authorize } from './authorize.js';
import { type Authenticated, CALLER, Caller } from './caller.js';
import { Grant, RIGHTS } from './grant.js';
import { Origins } from './origins.js';
import { unauthorized, unknownToken } from './refusals.js';
import { ServiceTokens } from './service-tokens.js';
import { SignedTokens, type SigningOptions } from './signed-tokens.js';
import { type Guarded, Users } from './users.js';

export interface AccessOptions extends SigningOptions {
  /** Tokens that may write and read. With any token or key set, every request needs a token. */
  readonly writeToken?: string | readonly string[] | undefined;
  /** Tokens that may only read. */
  readonly readToken?: string | readonly string[] | undefined;
  /** The origins whose pages may use the service, or `*`. */
  readonly cors?: string | readonly string[] | undefined;
  /** Your own rule, which can only narrow what a token allows. */
  readonly authorize?: Authorize | undefined;
}

const SERVICE_GRANTS = { write: Grant.everywhere(RIGHTS), read: Grant.everywhere(['read', 'history']) };

const listOf = (given: string | readonly string[] = []) => [given].flat();

/** Who may use the service: it turns each kind of token, and the lack of one, into a `Caller`. */
export class Access {
  readonly origins: Origins;
  readonly #tokens: ServiceTokens;
  readonly #signed: SignedTokens;
  readonly #authorize: Authorize | undefined;
  /** Made at the first request, because the options are checked before the store is opened. */
  #users: Users | undefined;

  /** `hosts` are the names that a server without tokens answers to; without them, any. */
  constructor(options: AccessOptions, hosts?: readonly string[]) {
    const { writeToken, readToken, cors, authorize } = options;
    if (authorize !== undefined && typeof authorize !== 'function')
      throw new TypeError('authorize must be a function');
    this.#tokens = new ServiceTokens({ read: listOf(readToken), write: listOf(writeToken) });
    this.#signed = new SignedTokens(options);
    this.#authorize = authorize;
    this.origins = new Origins(listOf(cors), this.needsToken ? undefined : hosts);
  }

  get needsToken(): boolean {
    return this.#tokens.any || this.#signed.any;
  }

  /** Whether anything depends on the room or the ids. A service token is good for all of them. */
  get narrows(): boolean {
    return this.#signed.any || this.asksHost;
  }

  get asksHost(): boolean {
    return this.#authorize !== undefined;
  }

  /** For the log. */
  get mode(): string {
    const kinds = [this.#tokens.any && 'service tokens', this.#signed.any && 'signed tokens'];
    return kinds.filter(Boolean).join(' and ') || 'no tokens';
  }

  share(request: FastifyRequest, reply: FastifyReply): void {
    this.origins.share(request, reply);
  }

  /** Throws a 401, or gives the caller and notes it on the request. Only a new signed token makes it wait. */
  authenticate(rooms: Guarded, request: Authenticated, token: string | undefined): Caller | Promise<Caller> {
    this.#users ??= new Users(this.#signed, rooms);
    const users = this.#users;
    const grant = this.#grantOf(users, token);
    return grant instanceof Grant
      ? this.#callerWith(users, request, grant)
      : grant.then((verified) => this.#callerWith(users, request, verified));
  }

  #grantOf(users: Users, token: string | undefined): Grant | Promise<Grant> {
    if (!this.needsToken) return SERVICE_GRANTS.write;
    if (!token) throw unauthorized('Send a token, as `Authorization: Bearer TOKEN`.');
    const right = this.#tokens.rightOf(token);
    if (right) return SERVICE_GRANTS[right];
    if (this.#signed.any) return users.grantOf(token);
    throw unknownToken();
  }

  #callerWith(users: Users, request: Authenticated, grant: Grant): Caller {
    const caller = new Caller(grant, request, users, this.#authorize);
    // Noted first, so that the log can say whose token has ended.
    request[CALLER] = caller;
    caller.checkToken();
    return caller;
  }
}
