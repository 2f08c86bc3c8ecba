import type { FastifyInstance } from 'fastify';
import type { Rooms } from '../embedded/rooms.js';
import { checkEpoch } from '../model/epoch.js';
import { jsonText } from '../model/json-text.js';
import { acrossRoutes } from './endpoints/across.js';
import { changesRoute } from './endpoints/changes.js';
import { collectRoute } from './endpoints/collect.js';
import { importRoute } from './endpoints/import.js';
import { occupantRoutes } from './endpoints/occupants.js';
import { pastRoutes } from './endpoints/past.js';
import { roomRoutes } from './endpoints/rooms.js';
import { snapshotRoute } from './endpoints/snapshot.js';
import { streamRoute } from './endpoints/stream.js';
import { BufferPool } from './reply/buffer-pool.js';
import { sendProblem } from './reply/problems.js';
import { dropMalformedType, JsonBodies } from './request/bodies.js';
import { compileValidator } from './request/validation.js';
import type { App, Service } from './service.js';

export interface ApiOptions {
  readonly rooms: Rooms;
  /** @deprecated Has no effect: lists are sent from the pages that rooms are kept in. */
  readonly cacheBytes?: number;
  /** Gzip lists and feeds for clients that accept it. */
  readonly compress?: boolean;
  readonly heartbeatSeconds?: number;
  /** @internal Tests shorten the leases of sockets. */
  readonly socketTtl?: number;
}

export function createService(options: ApiOptions): Service {
  const { rooms, compress, heartbeatSeconds, socketTtl } = options;
  return {
    rooms,
    limits: rooms.limits,
    buffers: new BufferPool(),
    compress: compress ?? false,
    heartbeatSeconds,
    socketTtl,
  };
}

/** Puts everything under `/v1` on a Fastify scope, whose parsers, validation and errors it takes over. */
export function mountApi(scope: FastifyInstance, service: Service): void {
  const app = scope as App;
  const { rooms, limits } = service;
  app.removeAllContentTypeParsers();
  const bodies = new JsonBodies(limits, rooms.budget);
  app.addContentTypeParser('*', bodies.parse);
  app.setValidatorCompiler(compileValidator);
  // Response schemas only describe. Tests hold real replies to them.
  app.setSerializerCompiler(() => jsonText);
  app.setErrorHandler(sendProblem);
  app.addHook('onRequest', (request, reply, done) => {
    // A reply that has an `ETag` says `no-cache` instead.
    reply.header('room-epoch', rooms.epoch).header('cache-control', 'no-store');
    dropMalformedType(request);
    bodies.payFor(request, reply);
    const { epoch } = request.query as { epoch?: unknown };
    if (epoch !== undefined && !('checksEpoch' in request.routeOptions.config))
      checkEpoch(epoch, rooms.epoch);
    done();
  });
  rooms.observe({
    // The line names nobody, or the log would keep what the store has let go.
    purged: (room, revision, what) =>
      app.log.info({ room, revision }, what === 'room' ? 'purged a room' : 'erased a person'),
  });
  // An open feed would keep the server from ever closing.
  app.addHook('preClose', async () => rooms.endFeeds());

  for (const routes of [
    occupantRoutes,
    roomRoutes,
    streamRoute,
    snapshotRoute,
    collectRoute,
    changesRoute,
    pastRoutes,
    acrossRoutes,
  ])
    routes(app, service);
  app.register(async (inner) => importRoute(inner as App, service));
}
