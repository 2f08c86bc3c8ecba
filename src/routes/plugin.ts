import type { FastifyInstance } from 'fastify';
import { Rooms } from '../room/rooms.js';
import { Access, type AccessOptions } from './access/access.js';
import { answerPreflight } from './access/origins.js';
import { type ApiOptions, createService, mountApi } from './api.js';

export interface PluginOptions extends ApiOptions, AccessOptions {}

/** A name of 256 bytes, each percent-encoded. */
const LONGEST_PARAMETER = 768;

/**
 * Serves `/v1` under the prefix that it is registered with. Its parsers, hooks and error handler stay
 * in its own scope. Closing the app ends the feeds, and leaves `rooms` open for its owner to close.
 */
export async function roomstreamPlugin(scope: FastifyInstance, options: PluginOptions): Promise<void> {
  if (!(options.rooms instanceof Rooms))
    throw new TypeError('roomstreamPlugin needs { rooms }, as given by await openRooms()');
  const { routerOptions, maxParamLength } = scope.initialConfig as {
    routerOptions?: { maxParamLength?: number };
    maxParamLength?: number;
  };
  if (Math.max(routerOptions?.maxParamLength ?? 0, maxParamLength ?? 0) < LONGEST_PARAMETER)
    scope.log.warn(`roomstream: long ids need routerOptions.maxParamLength of ${LONGEST_PARAMETER} or more`);

  new Access(options).guard(scope, options.rooms.epoch);
  mountApi(scope, createService(options));
  // Without a route, a preflight would never enter this scope.
  if (options.cors) scope.options('/v1/rooms*', { schema: { hide: true } }, answerPreflight);
}
