import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { Resources } from '../../budget/resources.js';
import { Problem } from '../../model/problem.js';
import type { RoomSet } from '../../room/room-set.js';
import { whenClosed } from '../reply/closing.js';
import type { Access } from './access.js';
import { CALLER, type Caller, callerOf, forbidden } from './caller.js';
import type { Needs, Validated } from './needs.js';
import { answerPreflight } from './origins.js';
import type { Place } from './quotas.js';

const LARGE_BODY = 64 * 1024;

type Done = (error?: Error) => void;

/**
 * Guards every route of `scope`, by the route that was matched and never by how the path is spelt. The
 * token is checked before any other hook can refuse, so that a stranger learns nothing. The action is
 * checked after validation, when its room and ids are what the handler will see.
 */
export function guard(scope: FastifyInstance, access: Access, rooms: RoomSet): void {
  scope.decorateRequest(CALLER, null);

  scope.addHook('onRoute', (route) => {
    const needs = route.config?.needs;
    if (!needs) throw new Error(`the route ${route.method} ${route.url} declares no action`);
    if (needs.action === 'public' || !access.narrows) return;
    const check = (request: FastifyRequest, reply: FastifyReply, done: Done) =>
      settle(() => checkAction(needs, request, reply), reply, done);
    route.preHandler = [check, ...[route.preHandler ?? []].flat()];
  });

  scope.addHook('onRequest', (request, reply, done) => {
    access.share(request, reply);
    const { needs } = request.routeOptions.config;
    if (needs?.action === 'public') return done();
    reply.header('room-epoch', rooms.epoch);
    const inQuery = needs?.tokenInQuery ? takeQueryToken(request) : undefined;
    access.origins.check(request, reply);
    // A browser sends no token with a preflight.
    if (request.method === 'OPTIONS' && request.headers['access-control-request-method'])
      return answerPreflight(request, reply);
    const token = /^bearer +(.*)/i.exec(request.headers.authorization ?? '')?.[1] ?? inQuery;
    const admit = () => {
      const caller = access.authenticate(rooms, request, token);
      if (caller instanceof Promise)
        return caller.then((known) => admitRequest(known, needs, request, reply));
      admitRequest(caller, needs, request, reply);
      return undefined;
    };
    settle(admit, reply, done, token !== undefined);
  });
}

/** What can be refused before a body is read. */
function admitRequest(
  caller: Caller,
  needs: Needs | undefined,
  request: FastifyRequest,
  reply: FastifyReply,
): void {
  const { grant, quota } = caller;
  if (quota) {
    quota.spend(0);
    const { 'content-length': length, 'transfer-encoding': chunked } = request.headers;
    // Large bodies share one buffer, so a user may send only a few at a time.
    hold(reply, caller, chunked || Number(length) > LARGE_BODY ? ['request', 'query'] : ['request']);
    if (needs?.action === 'service') throw forbidden('This takes a service token.');
  } else if (grant.onlyReads) {
    const writes = needs
      ? needs.action === 'write' || needs.action === 'join'
      : !/^(GET|HEAD)$/.test(request.method);
    if (writes) throw forbidden('This token may only read.');
  }
}

function checkAction({ action, stricter, ids, places }: Needs, request: FastifyRequest, reply: FastifyReply) {
  const caller = callerOf(request);
  const validated = request as unknown as Validated;
  const inOneRoom = action !== 'rooms' && action !== 'service' && action !== 'public';
  const permitted = inOneRoom
    ? caller.permit({
        action: stricter?.(validated) ?? action,
        room: validated.params.room,
        ids: ids?.(validated),
      })
    : undefined;
  if (!places || !caller.grant.user) return permitted;
  return Promise.resolve(permitted).then(() => hold(reply, caller, places(validated)));
}

const held = Symbol('roomstream.request');

/** Takes places in a user's quota until the reply has ended. A feed gives back its place as a request. */
function hold(
  reply: FastifyReply & { [held]?: Resources },
  { quota }: Caller,
  places: readonly Place[],
): void {
  if (places.includes('feed')) reply[held]?.[Symbol.dispose]();
  const resources = new Resources();
  reply[held] ??= resources;
  whenClosed(reply, () => resources[Symbol.dispose]());
  for (const place of places) if (quota) resources.use(quota.take(place));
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
