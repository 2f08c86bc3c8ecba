import type { FastifyInstance } from 'fastify';
import { jsonText } from '../model/json-text.js';
import type { RoomSet } from '../room/room-set.js';
import { withdrawRoute } from './access/withdraw-route.js';
import { acrossRoutes } from './endpoints/across.js';
import { changesRoute } from './endpoints/changes.js';
import { collectRoute } from './endpoints/collect.js';
import { importRoute } from './endpoints/import.js';
import { occupantRoutes } from './endpoints/occupants.js';
import { pastRoutes } from './endpoints/past.js';
import { roomRoutes } from './endpoints/rooms.js';
import { snapshotRoute } from './endpoints/snapshot.js';
import { streamRoute } from './endpoints/stream.js';
import type { Sending } from './reply/body.js';
import { sendProblem } from './reply/problems.js';
import { FeedSender } from './reply/send-feed.js';
import { ListSender } from './reply/send-list.js';
import { payForRequest } from './request/account.js';
import { dropMalformedType, JsonBodies } from './request/bodies.js';
import { compileValidator } from './request/validation.js';
import type { App } from './route.js';

export interface ApiOptions {
  /** Gzip lists and feeds for clients that accept it. */
  readonly compress?: boolean;
  readonly heartbeatSeconds?: number;
}

/** Puts everything under `/v1` on a Fastify scope, whose parsers, validation and errors it takes over. */
export function mountApi(scope: FastifyInstance, rooms: RoomSet, options: ApiOptions): void {
  const app = scope as App;
  const { limits, budget, permits } = rooms;
  app.removeAllContentTypeParsers();
  const { parse } = new JsonBodies(limits, permits, budget.limit);
  // Fastify remembers its choice of parser only for a type that is named.
  for (const type of ['application/json', '*']) app.addContentTypeParser(type, parse);
  app.setValidatorCompiler(compileValidator);
  // Response schemas only describe. Tests hold real replies to them.
  app.setSerializerCompiler(() => jsonText);
  app.setErrorHandler(sendProblem);
  app.addHook('onRequest', (request, reply, done) => {
    // A reply that has an `ETag` says `no-cache` instead.
    reply.header('room-epoch', rooms.epoch).header('cache-control', 'no-store');
    dropMalformedType(request);
    payForRequest(budget, request, reply);
    done();
  });
  rooms.observe({
    // The line names nobody, or the log would keep what the store has let go.
    purged: (room, revision, what) =>
      app.log.info({ room, revision }, what === 'room' ? 'purged a room' : 'erased a person'),
  });

  const sending: Sending = { limits, budget, compress: options.compress ?? false };
  const lists = new ListSender(sending);
  const feeds = new FeedSender(sending, options.heartbeatSeconds);
  // An open feed would keep the server from ever closing.
  app.addHook('preClose', async () => feeds.stop());
  app.addHook('onClose', async () => lists.close());

  occupantRoutes(app, rooms);
  roomRoutes(app, rooms);
  streamRoute(app, rooms, lists);
  snapshotRoute(app, rooms, lists);
  collectRoute(app, rooms, sending, feeds);
  changesRoute(app, rooms, feeds);
  pastRoutes(app, rooms, sending);
  acrossRoutes(app, rooms, sending, feeds);
  withdrawRoute(app, rooms);
  app.register(async (inner) => importRoute(inner as App, rooms));
}
