import type { FastifyInstance } from 'fastify';
import type { Rooms } from '../room/rooms.js';
import { Admission } from './admission.js';
import { jsonParser } from './bodies.js';
import { ByteCache, DEFAULT_CACHE_BYTES } from './byte-cache.js';
import { changesRoute } from './changes-route.js';
import { collectRoute } from './collect-route.js';
import { checkEpoch } from './epoch.js';
import { importRoute } from './import-route.js';
import { occupantRoutes } from './occupant-routes.js';
import { pastRoutes } from './past-routes.js';
import { sendProblem } from './problems.js';
import { roomRoutes } from './room-routes.js';
import type { App, Service } from './service.js';
import { snapshotRoute } from './snapshot-route.js';
import { streamRoute } from './stream-route.js';
import { compileValidator } from './validation.js';

export interface ApiOptions {
  readonly rooms: Rooms;
  /** The most memory for the encoded bytes of lists. */
  readonly cacheBytes?: number;
  /** Gzip lists and feeds for clients that accept it. */
  readonly compress?: boolean;
  readonly heartbeatSeconds?: number;
}

export function createService({ rooms, cacheBytes, compress, heartbeatSeconds }: ApiOptions): Service {
  return {
    rooms,
    limits: rooms.limits,
    admission: new Admission(rooms.limits),
    cache: new ByteCache(cacheBytes ?? DEFAULT_CACHE_BYTES),
    compress: compress ?? false,
    heartbeatMs: (heartbeatSeconds ?? 15) * 1000,
  };
}

/** Puts everything under `/v1` on a Fastify scope, whose parsers, validation and errors it takes over. */
export function mountApi(scope: FastifyInstance, service: Service): void {
  const app = scope as App;
  const { rooms, limits } = service;
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', jsonParser(limits));
  app.setValidatorCompiler(compileValidator);
  // Response schemas only describe. Tests hold real replies to them.
  app.setSerializerCompiler(() => (body) => JSON.stringify(body));
  app.setErrorHandler(sendProblem);
  app.addHook('onRequest', (request, reply, done) => {
    reply.header('room-epoch', rooms.epoch);
    const { epoch } = request.query as { epoch?: unknown };
    if (epoch !== undefined && !('checksEpoch' in request.routeOptions.config))
      checkEpoch(epoch, rooms.epoch);
    done();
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
  ])
    routes(app, service);
  app.register(async (inner) => importRoute(inner as App, service));
}
