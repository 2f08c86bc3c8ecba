import type { FastifyRequest } from 'fastify';
import { checkName } from '../../model/names.js';
import { Problem, quote } from '../../model/problem.js';
import type { Operation } from '../../room/write/operations.js';
import { LONGEST_TIMER_MS } from '../../stream/timers.js';
import type { Grant, Right } from './grant.js';
import type { Quota, Quotas } from './quotas.js';

/** What a request wants to do. */
export interface Act {
  /** The right that it uses: `join` when a signed token acts for its own subject without `write`. */
  readonly action: Right;
  readonly room: string;
  /** The people that it concerns. Undefined when that is the whole room. */
  readonly ids: readonly string[] | undefined;
}

/** A host app's own rule. It is asked about what the token allows, and anything but `true` denies. */
export type Authorize = (act: Act & { readonly request: FastifyRequest }) => boolean | Promise<boolean>;

/** What a door asks for. `join` is an enter, an update or a leave; `write` is any other write. */
export interface Want {
  readonly action: Right;
  readonly room: string;
  readonly ids?: readonly string[] | undefined;
}

const DEFAULT_JOIN_TTL = 60;
const LONGEST_JOIN_TTL = 300;
/** All that the `join` right may put in an operation. Whatever is added to operations later needs `write`. */
const JOIN_FIELDS = new Set(['op', 'id', 'data', 'lease', 'ttl', 'linger']);
/** How far back `read` alone goes: enough to resume a feed or finish paging. */
const RECENT_SECONDS = 300;

/** Whoever sent a request or opened a socket. Every door checks each action here. */
export class Caller {
  readonly grant: Grant;
  readonly #request: FastifyRequest;
  readonly #quotas: Quotas;
  readonly #authorize: Authorize | undefined;

  constructor(grant: Grant, request: FastifyRequest, quotas: Quotas, authorize: Authorize | undefined) {
    this.grant = grant;
    this.#request = request;
    this.#quotas = quotas;
    this.#authorize = authorize;
  }

  /** Undefined for a service token. */
  get quota(): Quota | undefined {
    return this.grant.user && this.#quotas.of(this.grant.user.subject);
  }

  /** Every service token may read every room and its history, unless the host has a rule. */
  get readsAll(): boolean {
    return !this.grant.user && !this.#authorize;
  }

  /** Throws a 403 unless the grant and then the host's rule allow it. Only that rule makes it wait. */
  permit(want: Want): Promise<void> | undefined {
    const room = checkName('room', want.room);
    const ids = want.ids?.map((id) => checkName('id', id));
    const action = this.#rightFor(want.action, room, ids);
    if (!action) throw this.#refusal(want.action, room);
    return this.#authorize && this.#askHost(this.#authorize, { action, room, ids });
  }

  /** As `permit`, for lists that leave out what may not be read. */
  async may(want: Want): Promise<boolean> {
    try {
      await this.permit(want);
      return true;
    } catch (error) {
      if (error instanceof Problem && error.status === 403) return false;
      throw error;
    }
  }

  /** For the `pastSeconds` of a read or a feed. */
  pastSecondsIn(room: string): number | undefined {
    const { grant } = this;
    return grant.has('history', room) && grant.has('read', room) ? undefined : RECENT_SECONDS;
  }

  /** An operation that `permit` has allowed, on the terms of the `join` right where those apply. */
  confine(room: string, operation: Operation): Operation {
    const { grant } = this;
    const { user } = grant;
    if (!user) return operation;
    const own = checkName('id', operation.id) === user.subject && grant.has('join', room);
    const fixed = own && user.data && operation.op !== 'leave' ? { fixedData: user.data } : undefined;
    if (grant.has('write', room)) return { ...operation, ...fixed };
    if (!own) throw this.#refusal('join', room);
    for (const [field, value] of Object.entries(operation))
      if (value !== undefined && value !== false && !JOIN_FIELDS.has(field))
        throw forbidden(`${field} needs the write right.`);
    if (operation.op !== 'enter') return { ...operation, ...fixed };
    const ttl = operation.ttl ?? DEFAULT_JOIN_TTL;
    if (ttl > LONGEST_JOIN_TTL) throw forbidden(`A ttl above ${LONGEST_JOIN_TTL} needs the write right.`);
    this.quota?.join(room, operation.lease ?? '', ttl);
    return { ...operation, ...fixed, ttl };
  }

  /** Call it once confined operations have been applied, so that a room that was left no longer counts. */
  applied(room: string, operations: readonly Operation[]): void {
    if (!this.grant.user || this.grant.has('write', room)) return;
    const lastEnter = operations.findLastIndex(({ op }) => op === 'enter');
    for (const operation of operations.slice(lastEnter + 1))
      if (operation.op === 'leave') this.quota?.leave(room, operation.lease, operation.linger);
  }

  /** The server has extended a lease for this caller, so its room goes on counting. */
  renewed(room: string, lease: string, ttl: number): void {
    if (!this.grant.has('write', room)) this.quota?.extend(room, lease, ttl);
  }

  /** Calls `end` when the token expires, unless the result has been disposed of. */
  onExpiry(end: () => void): Disposable | undefined {
    const { user } = this.grant;
    if (!user) return undefined;
    const wait = (): NodeJS.Timeout =>
      setTimeout(
        () => {
          if (Date.now() >= user.expiresAt) end();
          else timer = wait();
        },
        Math.min(user.expiresAt - Date.now(), LONGEST_TIMER_MS),
      );
    let timer = wait();
    return { [Symbol.dispose]: () => clearTimeout(timer) };
  }

  #rightFor(action: Right, room: string, ids: readonly string[] | undefined): Right | undefined {
    const { grant } = this;
    const needed = action === 'join' ? 'write' : action;
    if (grant.has(needed, room) && (needed !== 'history' || grant.has('read', room))) return needed;
    const own = ids?.every((id) => id === grant.user?.subject) && grant.has('join', room);
    return own && (action === 'join' || (action === 'read' && ids?.length)) ? 'join' : undefined;
  }

  #refusal(action: Right, room: string): Problem {
    const { grant } = this;
    if (action === 'join' && grant.has('join', room))
      return forbidden(`This token may enter, update and leave only as ${quote(grant.user?.subject ?? '')}.`);
    const missing = action === 'history' && grant.has('history', room) ? 'read' : action;
    return forbidden(`This token lacks the ${missing} right in the room ${quote(room)}.`);
  }

  async #askHost(authorize: Authorize, act: Act): Promise<void> {
    let cause: unknown;
    try {
      if ((await authorize({ ...act, request: this.#request })) === true) return;
    } catch (error) {
      cause = error;
    }
    throw new Problem(403, 'forbidden', 'The application does not allow this.', {}, { cause });
  }
}

export function forbidden(detail: string): Problem {
  return new Problem(403, 'forbidden', detail);
}

export const CALLER = Symbol('roomstream.caller');

export type Authenticated = FastifyRequest & { [CALLER]?: Caller | null };

/** Undefined before the token has been checked, and on a public route. */
export function knownCaller(request: object): Caller | undefined {
  return (request as Authenticated)[CALLER] ?? undefined;
}

/** For the handler of a guarded route. */
export function callerOf(request: object): Caller {
  return knownCaller(request) as Caller;
}
