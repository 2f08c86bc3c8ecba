import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { Problem } from '../../model/problem.js';
import { whenClosed } from '../reply/closing.js';
import { logProblem, problemOf } from '../reply/problems.js';
import type { Access } from './access.js';
import { CALLER, type Caller, callerOf } from './caller.js';
import type { Needs, Validated } from './needs.js';
import { answerPreflight } from './origins.js';
import { forbidden, isWithdrawal } from './refusals.js';
import { payForGrant, payIfPipelined } from './request-memory.js';
import type { Guarded } from './users.js';

const LARGE_BODY = 64 * 1024;

type Done = (error?: Error) => void;

/**
 * Guards every route of `scope`, by the route that was matched and never by how the path is spelt. The
 * token is checked before any other hook can refuse, so that a stranger learns nothing. The action is
 * checked after validation, when its room and ids are what the handler will see.
 */
export function guard(
  scope: FastifyInstance,
  access: Access,
  rooms: Guarded & { readonly epoch: string },
): void {
  const { budget } = rooms;
  scope.decorateRequest(CALLER, null);

  scope.addHook('onRoute', (route) => {
    const needs = route.config?.needs;
    if (!needs) throw new Error(`the route ${route.method} ${route.url} declares no action`);
    if (needs.action === 'public' || !access.narrows) return;
    // The host's rule is about rooms, so by itself it would leave such a route open to all.
    const isClosed = needs.action === 'service-write' && !access.needsToken;
    const check = (request: FastifyRequest, reply: FastifyReply, done: Done) =>
      isClosed
        ? done(forbidden('This takes a service token.'))
        : settle(() => checkAction(needs, request, reply), reply, done);
    route.preHandler = [check, ...[route.preHandler ?? []].flat()];
  });

  scope.addHook('onRequest', (request, reply, done) => {
    access.share(request, reply);
    payIfPipelined(budget, reply);
    const { needs } = request.routeOptions.config;
    if (needs?.action === 'public') return done();
    reply.header('room-epoch', rooms.epoch);
    const inQuery = needs?.tokenInQuery ? takeQueryToken(request) : undefined;
    access.origins.check(request, reply);
    // A browser sends no token with a preflight.
    if (request.method === 'OPTIONS' && request.headers['access-control-request-method'])
      return answerPreflight(request, reply);
    const token = request.headers.authorization?.match(/^bearer +(.*)/i)?.[1] ?? inQuery;
    const check = (caller: Caller) => {
      checkBeforeBody(caller, needs, request, reply);
      if (caller.user) payForGrant(budget, caller.grant, reply);
      return undefined;
    };
    const authenticate = () => {
      const caller = access.authenticate(rooms, request, token);
      return caller instanceof Promise ? caller.then(check) : check(caller);
    };
    settle(authenticate, reply, done, token !== undefined);
  });
}

/** A user's permit for the request itself, which a feed gives back. */
const REQUEST_PERMIT = Symbol('roomstream.request');

type Reply = FastifyReply & { [REQUEST_PERMIT]?: Disposable | undefined };

/** What can be refused before a body is read. */
function checkBeforeBody(
  caller: Caller,
  needs: Needs | undefined,
  request: FastifyRequest,
  reply: Reply,
): void {
  if (caller.user) {
    caller.spend();
    reply[REQUEST_PERMIT] = hold(reply, caller.take('maxUserRequests'));
    const { 'content-length': length, 'transfer-encoding': chunked } = request.headers;
    // Large bodies share one buffer, so a user may send only a few at a time.
    if (chunked || Number(length) > LARGE_BODY) hold(reply, caller.take('maxUserQueries'));
    if (needs?.action === 'service' || needs?.action === 'service-write')
      throw forbidden('This takes a service token.');
  } else if (caller.grant.onlyReads) {
    const writes = needs
      ? ['write', 'join', 'service-write'].includes(needs.action)
      : !/^(GET|HEAD)$/.test(request.method);
    if (writes) throw forbidden('This token may only read.');
  }
}

function checkAction({ action, instead, ids, kinds, limits }: Needs, request: FastifyRequest, reply: Reply) {
  const caller = callerOf(request);
  // A body can take as long to arrive as its sender likes.
  if (request.body) caller.checkToken();
  const validated = request as unknown as Validated;
  if (action !== 'rooms' && action !== 'service' && action !== 'service-write' && action !== 'public') {
    caller.requested = {
      action: instead?.(validated) ?? action,
      room: validated.params.room,
      ids: ids?.(validated),
      kinds: kinds?.(validated),
    };
  }
  const permitted = caller.requested && caller.permit(caller.requested);
  if (!limits || !caller.user) return permitted;
  return Promise.resolve(permitted).then(() => {
    const counted = limits(validated);
    for (const limit of counted) hold(reply, caller.take(limit));
    // A feed watches its own token, because it can say why it ends.
    if (counted.includes('maxUserFeeds')) reply[REQUEST_PERMIT]?.[Symbol.dispose]();
    else hold(reply, caller.watch({ end: (error) => breakOff(reply, error) }));
  });
}

/** Keeps `held` until the reply has ended. */
function hold(reply: FastifyReply, held: Disposable | undefined): Disposable | undefined {
  if (held) whenClosed(reply, () => held[Symbol.dispose]());
  return held;
}

function breakOff({ raw, request }: FastifyReply, error: unknown): void {
  // A long import may outlast the token that began it.
  if (request.method === 'POST' && !isWithdrawal(error)) return;
  logProblem(problemOf(error), request);
  raw.destroy();
}

/** Ends a hook, at once unless `check` has to wait, and tells a refused caller how to authenticate. */
function settle(
  check: () => Promise<void> | undefined,
  reply: FastifyReply,
  done: Done,
  hadToken = true,
): void {
  const refuse = (error: unknown) => {
    const status = error instanceof Problem ? error.status : 0;
    const reason = hadToken ? `, error="${status === 401 ? 'invalid_token' : 'insufficient_scope'}"` : '';
    if (status === 401 || status === 403)
      reply.header('www-authenticate', `Bearer realm="roomstream"${reason}`);
    done(error as Error);
  };
  let waiting: Promise<void> | undefined;
  try {
    waiting = check();
  } catch (error) {
    refuse(error);
    return;
  }
  if (waiting) waiting.then(() => done(), refuse);
  else done();
}

/** Once its token is out of the request, nothing can log or echo it. */
function takeQueryToken({ query, raw }: FastifyRequest): string | undefined {
  const fields = query as { access_token?: unknown };
  const token = fields.access_token;
  if (token === undefined) return undefined;
  delete fields.access_token;
  raw.url = raw.url?.replace(/(?<=[?&])access_token=[^&]*&?/g, '');
  return typeof token === 'string' ? token : undefined;
}
