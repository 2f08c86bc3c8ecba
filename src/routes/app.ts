import { randomBytes } from 'node:crypto';
import { type IncomingMessage, STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import Fastify, { type FastifyBaseLogger, type FastifyInstance, LogController } from 'fastify';
import { jsonText } from '../model/json-text.js';
import { Problem } from '../model/problem.js';
import type { RoomSet } from '../room/room-set.js';
import type { Access } from './access/access.js';
import { guard } from './access/guard.js';
import { type ApiOptions, mountApi } from './api.js';
import { describeApi } from './contract/openapi.js';
import { clientModuleRoute } from './endpoints/client-module.js';
import { consoleRoutes } from './endpoints/console.js';
import { probeRoutes, statusRoute } from './endpoints/operating.js';
import { type About, measure } from './metrics/metrics.js';
import { documentOf, PROBLEM_TYPE, sendNoRoute, sendProblem } from './reply/problems.js';
import { afterArrivals } from './request/arrivals.js';
import { compileValidator } from './request/validation.js';
import { mountSocket } from './socket/route.js';

/** Longer than the 60 s of most balancers, which must be the side that closes an idle connection. */
export const DEFAULT_KEEP_ALIVE_SECONDS = 72;

export interface AppOptions extends ApiOptions {
  readonly rooms: RoomSet;
  readonly access: Access;
  readonly logger: FastifyBaseLogger;
  readonly about: About;
  /** Serve the console. True by default. */
  readonly console?: boolean;
  /** How long an idle connection is kept. */
  readonly keepAliveSeconds?: number;
  /** Aborts when a stop begins, some time before the app closes. */
  readonly stopping?: AbortSignal;
  /** @internal Tests shorten the leases of sockets. */
  readonly socketTtl?: number;
}

/** The whole HTTP service, apart from any process: `serve` and the tests both start here. */
export async function buildApp(options: AppOptions): Promise<FastifyInstance> {
  const { rooms, access, logger, about, stopping, keepAliveSeconds = DEFAULT_KEEP_ALIVE_SECONDS } = options;
  const app = Fastify({
    // Requests share the logger, and Fastify itself has none: with one it would time every reply again.
    childLoggerFactory: () => logger,
    logController: new LogController({ disableRequestLogging: true }),
    keepAliveTimeout: Math.ceil(keepAliveSeconds * 1000),
    genReqId: requestIds(),
    // Requests that arrive during a stop are served, since Fastify's own 503 is not a problem document.
    return503OnClosing: false,
    // Long enough for any URL, so that a long id meets the room's own clear refusal.
    routerOptions: { maxParamLength: 16_384 },
    // Otherwise Fastify loads its own compilers, which no route uses.
    schemaController: {
      compilersFactory: {
        buildValidator: () => compileValidator,
        buildSerializer: () => () => jsonText,
      } as never,
    },
    frameworkErrors(error, request, reply) {
      access.share(request, reply.header('room-epoch', rooms.epoch));
      sendProblem(error, request, reply);
    },
    clientErrorHandler: (error, socket) => refuseUnreadable(error, socket, rooms.epoch),
  });
  app.server.removeAllListeners('request').on('request', afterArrivals(app.routing));
  // A client that is told to connect afresh cannot send a request just as its idle connection is closed.
  stopping?.addEventListener('abort', () =>
    app.server.prependListener('request', (_request, response) => response.setHeader('connection', 'close')),
  );

  await describeApi(app);
  const metrics = measure(app, rooms, about, logger.level === 'debug');
  guard(app, access, rooms);
  metrics.addRoute();
  mountApi(app, rooms, options);
  probeRoutes(app, rooms, stopping);
  statusRoute(app, rooms, about);
  clientModuleRoute(app, '/client.js');
  consoleRoutes(app, options.console ?? true);
  mountSocket(app, { ...options, onRefusal: metrics.countRefusal });
  app.setNotFoundHandler(sendNoRoute);
  return app;
}

/** A caller's or a proxy's own id if it is harmless, else one that differs between nodes and restarts. */
function requestIds(): (request: IncomingMessage) => string {
  const prefix = randomBytes(4).toString('hex');
  let count = 0;
  return ({ headers: { 'x-request-id': given } }) =>
    typeof given === 'string' && /^[\w.:=/+-]{1,128}$/.test(given) ? given : `${prefix}-${++count}`;
}

/** What Node cannot parse as HTTP never becomes a request, so its problem document is written by hand. */
function refuseUnreadable({ code }: { code: string }, socket: Socket, epoch: string): void {
  const problem =
    code === 'HPE_HEADER_OVERFLOW'
      ? new Problem(431, 'limit-exceeded', 'The URL and the headers together are longer than 16 KB.')
      : code === 'ERR_HTTP_REQUEST_TIMEOUT'
        ? new Problem(408, 'limit-exceeded', 'The headers took too long to arrive.')
        : new Problem(400, 'malformed-request', `This is not a valid HTTP request (${code}).`);
  const body = JSON.stringify(documentOf(problem));
  const head = [
    `HTTP/1.1 ${problem.status} ${STATUS_CODES[problem.status]}`,
    `content-type: ${PROBLEM_TYPE}`,
    `content-length: ${Buffer.byteLength(body)}`,
    `room-epoch: ${epoch}`,
    'cache-control: no-store',
    'connection: close',
  ];
  // Never into the middle of a reply that has begun.
  const replying = (socket as { _httpMessage?: { headersSent: boolean } })._httpMessage?.headersSent;
  if (socket.writable && !replying) socket.write(`${head.join('\r\n')}\r\n\r\n${body}`);
  socket.destroy();
}
