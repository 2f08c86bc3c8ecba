import type { FastifyRequest } from 'fastify';
import type { LimitName } from '../../model/limits.js';
import { checkName } from '../../model/names.js';
import { Problem, quote } from '../../model/problem.js';
import { EVERYWHERE, type Visibility } from '../../room/across/selection.js';
import type { Operation } from '../../room/write/operations.js';
import { type Authorize, askRule } from './authorize.js';
import type { Grant, Right } from './grant.js';
import { forbidden, whyEnded } from './refusals.js';
import type { Users } from './users.js';
import { Watch } from './watch.js';
import { asJoin, type WriteKind } from './write-kinds.js';

/** What a door asks for. `join` is an enter, an update or a leave; `write` is any other write. */
export interface Want {
  readonly action: Right;
  readonly room: string;
  readonly ids?: readonly string[] | undefined;
  /** What a write does. Only a host's rule needs to know. */
  readonly kinds?: readonly WriteKind[] | undefined;
}

/** The holder of a list, a feed or a socket. */
export interface Watcher {
  /** The caller may hold it no longer. */
  end(error: unknown): void;
  /** The host's rule is due to be asked again. */
  review?(permit: Visibility): unknown;
}

/** How far back a caller goes without `history`: enough to resume a feed or finish paging. */
const RECENT_SECONDS = 300;

/** Whoever sent a request or opened a socket. Every door checks each action here. */
export class Caller {
  readonly grant: Grant;
  /** The subject of a signed token. */
  readonly user: string | undefined;
  /** What its HTTP request was allowed, to be asked again while the reply lasts. */
  requested: Want | undefined;
  readonly #request: FastifyRequest;
  readonly #users: Users;
  readonly #authorize: Authorize | undefined;

  constructor(grant: Grant, request: FastifyRequest, users: Users, authorize: Authorize | undefined) {
    this.grant = grant;
    this.user = grant.user?.subject;
    this.#request = request;
    this.#users = users;
    this.#authorize = authorize;
  }

  /** Throws a 401 if its token has expired or been withdrawn. */
  checkToken(): void {
    const refusal = this.grant.user && whyEnded(this.grant.user, this.#users.withdrawals);
    if (refusal) throw refusal;
  }

  /** Throws a 403 unless the grant and then the host's rule allow it. Only that rule makes it wait. */
  permit(want: Want): Promise<void> | undefined {
    const room = checkName('room', want.room);
    // An empty batch names nobody, and a rule's `ids.every(…)` would let it pass.
    const ids = want.ids?.length ? want.ids.map((id) => checkName('id', id)) : undefined;
    const action = this.#rightFor(want.action, room, ids);
    if (!action) throw this.#refusal(want.action, room);
    if (!this.#authorize) return undefined;
    // Whatever else the `join` right attempts, `write` refuses.
    const kinds = action === 'join' && want.kinds ? (['join'] as const) : want.kinds;
    const request = this.#request;
    const acts = (kinds?.length ? kinds : [undefined]).map((kind) => ({ action, kind, room, ids, request }));
    return askRule(this.#authorize, acts);
  }

  /** As `permit`, for answers that leave out what may not be read. */
  async may(want: Want): Promise<boolean> {
    try {
      await this.permit(want);
      return true;
    } catch (error) {
      if (error instanceof Problem && error.status === 403) return false;
      throw error;
    }
  }

  /** What it may read across rooms. */
  get acrossRooms(): Visibility {
    if (this.#isUnbounded) return EVERYWHERE;
    return {
      under: (prefix) => this.grant.readableUnder(prefix),
      may: (room, ids) => this.may({ action: 'read', room, ids }),
      pastSecondsIn: (room) => this.pastSecondsIn(room),
      user: this.user,
    };
  }

  /** How far back a read or a feed may go, unless that is all that is kept. Only the host's rule makes it wait. */
  pastSecondsIn(room: string): number | undefined | Promise<number | undefined> {
    if (!this.#rightFor('history', room, undefined)) return RECENT_SECONDS;
    return (
      this.#authorize &&
      this.may({ action: 'history', room }).then((may) => (may ? undefined : RECENT_SECONDS))
    );
  }

  /**
   * Applies operations that `permit` has allowed, on the terms of the token: with its `data` claim, and
   * within the bounds of the `join` right. The result has a `count` only for a caller who may know it.
   */
  write<Result extends object>(
    room: string,
    operations: readonly Operation[],
    apply: (confined: readonly Operation[]) => Promise<Result>,
  ): Promise<Result> {
    return this.#isUnbounded ? apply(operations) : this.#writeConfined(room, operations, apply);
  }

  /** The server has extended a lease for this caller, so its room goes on counting. */
  renewed(room: string, lease: string, ttl: number): void {
    if (this.user) this.#users.rooms.renewed(this.user, room, lease, ttl);
  }

  /** A lease of this caller has ended other than by `write`, or does so within `linger`. */
  left(room: string, leave: Extract<Operation, { op: 'leave' }>): void {
    if (this.user) this.#users.rooms.note(this.user, room, leave);
  }

  /** Counts a request or a message against a user's rate, or refuses it. */
  spend(bytes = 0): void {
    if (this.user) this.#users.rates.spend(this.user, bytes);
  }

  /** Defined for a user without the `write` right, whose bodies are small and count against its rate. */
  paysForBodyIn(room: string | undefined): { charge(bytes: number): void } | undefined {
    const { user } = this;
    if (!user || (room !== undefined && this.grant.has('write', room.normalize('NFC')))) return undefined;
    return { charge: (bytes) => this.#users.rates.charge(user, bytes) };
  }

  /** A permit under one of a user's limits. A service token has none. */
  take(limit: LimitName): Disposable | undefined {
    return this.user ? this.#users.permits.take(limit, { user: this.user }) : undefined;
  }

  /** Tells `watcher` when the token ends, or the host's rule changes its mind, until the result is disposed of. */
  watch(watcher: Watcher): Disposable | undefined {
    if (this.#isUnbounded) return undefined;
    const watch = new Watch((error) => watcher.end(error));
    if (this.grant.user) watch.followToken(this.grant.user, this.#users.withdrawals);
    if (this.#authorize)
      watch.followRule(async () => {
        if (this.requested) await this.permit(this.requested);
        await watcher.review?.(this.acrossRooms);
      });
    return watch;
  }

  /** A service token is good for every room and id, unless the host has a rule. */
  get #isUnbounded(): boolean {
    return !this.user && !this.#authorize;
  }

  async #writeConfined<Result extends object>(
    room: string,
    operations: readonly Operation[],
    apply: (confined: readonly Operation[]) => Promise<Result>,
  ): Promise<Result> {
    const { grant, user } = this;
    const writes = grant.has('write', room);
    const dataText = grant.has('join', room) ? grant.user?.dataText : undefined;
    const fixedData = dataText && JSON.parse(dataText);
    const confined = operations.map((given) => {
      const isOwn = checkName('id', given.id) === user;
      if (!writes && !isOwn) throw this.#refusal('join', room);
      const operation = writes ? given : asJoin(given);
      return fixedData && isOwn && operation.op !== 'leave' ? { ...operation, fixedData } : operation;
    });
    const result = await (user && !writes
      ? this.#users.rooms.write(user, room, confined, () => apply(confined))
      : apply(confined));
    if (!('count' in result) || (user && writes) || (await this.may({ action: 'count', room })))
      return result;
    return { ...result, count: undefined };
  }

  #rightFor(action: Right, room: string, ids: readonly string[] | undefined): Right | undefined {
    const { grant } = this;
    // The wider right comes first, so that a host's rule hears of `count` or `join` only when a token needs it.
    const needed = action === 'join' ? 'write' : action === 'count' ? 'read' : action;
    if (grant.has(needed, room) && (needed !== 'history' || grant.has('read', room))) return needed;
    if (action === 'count') return grant.has('count', room) ? action : undefined;
    const isOwn = ids?.every((id) => id === this.user) && grant.has('join', room);
    return isOwn && (action === 'join' || action === 'read') ? 'join' : undefined;
  }

  #refusal(action: Right, room: string): Problem {
    const { grant } = this;
    if (action === 'join' && grant.has('join', room))
      return forbidden(`This token may enter, update and leave only as ${quote(this.user ?? '')}.`);
    const missing = action === 'history' && grant.has('history', room) ? 'read' : action;
    return forbidden(`This token lacks the ${missing} right in the room ${quote(room)}.`);
  }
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
