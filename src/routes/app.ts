import { STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import swagger from '@fastify/swagger';
import swaggerUi from '@fastify/swagger-ui';
import Fastify, { type FastifyBaseLogger, type FastifyInstance, LogController } from 'fastify';
import { Type } from 'typebox';
import { Problem } from '../room/problem.js';
import { VERSION } from '../version.js';
import { type ApiOptions, createService, mountApi } from './api.js';
import { documentOf, PROBLEM_TYPE, sendNotFound, sendProblem } from './problems.js';
import { json, problems } from './responses.js';

export interface AppOptions extends ApiOptions {
  readonly logger?: FastifyBaseLogger;
}

/** The whole HTTP service, apart from any process: `serve` and the tests both start here. */
export async function buildApp(options: AppOptions): Promise<FastifyInstance> {
  const { rooms, logger } = options;
  const app = Fastify({
    ...(logger && { loggerInstance: logger }),
    logController: new LogController({ disableRequestLogging: true }),
    childLoggerFactory: (parent) => parent,
    // Requests that arrive during a stop are served, since Fastify's own 503 is not a problem document.
    return503OnClosing: false,
    // Long enough for any URL, so that a long id meets the room's own clear refusal.
    routerOptions: { maxParamLength: 16_384 },
    frameworkErrors: (error, request, reply) =>
      sendProblem(error, request, reply.header('room-epoch', rooms.epoch)),
    clientErrorHandler: (error, socket) => refuseUnreadable(error, socket, rooms.epoch),
  });

  await app.register(swagger, {
    openapi: {
      openapi: '3.1.0',
      info: {
        title: 'roomstream',
        version: VERSION,
        description: 'Knows who is in a room.',
        license: { name: 'MIT' },
      },
    },
  });
  await app.register(swaggerUi, { routePrefix: '/docs', theme: { title: 'roomstream' } });

  mountApi(app, createService(options));
  app.setNotFoundHandler(sendNotFound);

  const Status = Type.Object({ status: Type.Literal('ok') });
  const probe = (operationId: string, summary: string) => ({
    schema: {
      tags: ['Operating'],
      operationId,
      summary,
      response: { 200: json('Yes.', Status), ...problems },
    },
  });
  app.get('/healthz', probe('health', 'Is the process alive'), async () => ({ status: 'ok' }));
  app.get('/readyz', probe('ready', 'Can the store be reached'), async () => {
    await rooms.ping();
    return { status: 'ok' };
  });
  app.get('/openapi.json', { schema: { hide: true } }, async () => app.swagger());
  app.get('/', { schema: { hide: true } }, (_, reply) => reply.redirect('/docs'));
  return app;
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
    'connection: close',
  ];
  // Never into the middle of a reply that has begun.
  const replying = (socket as { _httpMessage?: { headersSent: boolean } })._httpMessage?.headersSent;
  if (socket.writable && !replying) socket.write(`${head.join('\r\n')}\r\n\r\n${body}`);
  socket.destroy();
}
