import type { FastifyInstance, RegisterOptions } from 'fastify';
import { Rooms } from '../embedded/rooms.js';
import { checkOptions, type OptionNames } from '../model/options.js';
import { Access, type AccessOptions } from './access/access.js';
import { guard } from './access/guard.js';
import { LIST_ROOMS } from './access/needs.js';
import { answerPreflight } from './access/origins.js';
import { type ApiOptions, mountApi } from './api.js';
import { ACROSS } from './endpoints/across.js';
import { clientModuleRoute } from './endpoints/client-module.js';
import { sendNoRoute } from './reply/problems.js';
import { mountSocket } from './socket/route.js';

export interface PluginOptions extends ApiOptions, AccessOptions {
  readonly rooms: Rooms;
  /** Lets anyone who reaches these routes read, write and purge every room, as behind a login hook for staff. */
  readonly open?: boolean | undefined;
}

const OPTIONS: OptionNames<PluginOptions & RegisterOptions> = {
  rooms: true,
  writeToken: true,
  readToken: true,
  jwtSecret: true,
  jwksUrl: true,
  jwtIssuer: true,
  jwtAudience: true,
  jwtClaimsPrefix: true,
  open: true,
  authorize: true,
  cors: true,
  compress: true,
  heartbeatSeconds: true,
  prefix: true,
  logLevel: true,
  logSerializers: true,
};

/** A name of 256 bytes, each percent-encoded. */
const LONGEST_PARAMETER = 768;

/**
 * Serves `/v1` under the prefix that it is registered with. Its parsers, hooks and error handler stay
 * in its own scope. Closing the app ends the feeds and sockets, and leaves `rooms` open for its owner to close.
 */
export async function roomstreamPlugin(scope: FastifyInstance, options: PluginOptions): Promise<void> {
  checkOptions('roomstreamPlugin', options, OPTIONS);
  if (!(options.rooms instanceof Rooms))
    throw new TypeError('roomstreamPlugin needs { rooms }, as given by await openRooms()');
  const { routerOptions, maxParamLength } = scope.initialConfig as {
    routerOptions?: { maxParamLength?: number };
    maxParamLength?: number;
  };
  if (Math.max(routerOptions?.maxParamLength ?? 0, maxParamLength ?? 0) < LONGEST_PARAMETER)
    scope.log.warn(`roomstream: long ids need routerOptions.maxParamLength of ${LONGEST_PARAMETER} or more`);

  const access = new Access(options);
  checkGuarded(scope, options, access);
  const rooms = options.rooms.set;
  guard(scope, access, rooms);
  mountApi(scope, rooms, options);
  mountSocket(scope, { rooms, access, heartbeatSeconds: options.heartbeatSeconds });
  // As a pattern, it gives way to a host app's own `/client.js`, where a second plain route would not start.
  clientModuleRoute(scope, '/:file(^client\\.js$)');
  const preflight = { config: { needs: LIST_ROOMS }, schema: { hide: true } };
  for (const prefix of ['/v1/rooms', ...Object.values(ACROSS)]) {
    scope.register(async (inner) => void inner.setNotFoundHandler(sendNoRoute), { prefix });
    // Without a route, a preflight would never enter this scope.
    if (options.cors)
      scope.options(prefix === '/v1/rooms' ? `${prefix}*` : prefix, preflight, answerPreflight);
  }
}

/** `writeToken: process.env.TOKEN`, with the variable unset, must not leave the routes open. */
function checkGuarded(scope: FastifyInstance, options: PluginOptions, access: Access): void {
  const unset = (['writeToken', 'readToken', 'jwtSecret', 'jwksUrl'] as const)
    .filter((name) => name in options && !options[name]?.length)
    .map((name) => `${name} is ${options[name] ? 'empty' : 'undefined'}`);
  if (!access.needsToken && !options.authorize && options.open !== true)
    throw new Error(
      `roomstreamPlugin would let anyone read, write and purge every room${unset[0] ? `, because ${unset[0]}` : ''}. ` +
        'Give it writeToken, readToken, jwtSecret, jwksUrl or authorize, or open: true to allow that.',
    );
  for (const fault of unset) scope.log.warn(`roomstream: ${fault}, so no such token is checked or accepted`);
}
