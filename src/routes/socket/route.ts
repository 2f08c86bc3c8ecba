import type { Server } from 'node:http';
import websocket from '@fastify/websocket';
import type { FastifyInstance } from 'fastify';
import { Problem } from '../../model/problem.js';
import { stopping } from '../../room/feed/turns.js';
import type { Access } from '../access/access.js';
import { PUBLIC } from '../access/needs.js';
import type { Service } from '../service.js';
import { Connection } from './connection.js';
import { endReply } from './handshake.js';
import { Sockets } from './sockets.js';
import { SOCKET, socketUpgrades } from './upgrades.js';

/** A message that is somewhat too long gets a refusal that says so. One past this many times the limit is not read. */
const READ_TIMES_THE_LIMIT = 4;

/** Serves the socket, in a scope of its own so that other routes do not pay for the plugin's hooks. */
export function mountSocket(parent: FastifyInstance, service: Service, access: Access): void {
  const sockets = new Sockets(service, access);
  parent.addHook('preClose', async () => sockets.stop());
  parent.register(async (scope) => {
    if (!scope.hasDecorator('websocketServer')) {
      await scope.register(websocket, {
        options: {
          server: socketUpgrades(scope.server) as Server,
          maxPayload: READ_TIMES_THE_LIMIT * service.limits.maxUserMessageBytes,
          clientTracking: false,
        },
      });
    }
    scope.route({
      method: 'GET',
      url: SOCKET,
      // The token comes in a message, and each message is checked by itself.
      config: { needs: PUBLIC },
      schema: { hide: true },
      exposeHeadRoute: false,
      onRequest(request, reply, done) {
        access.origins.check(request, reply);
        if (sockets.stopped) throw stopping();
        done();
      },
      handler(_request, reply) {
        reply.header('upgrade', 'websocket');
        throw new Problem(
          426,
          'invalid-request',
          'This is a WebSocket. A proxy must pass on the Upgrade header.',
        );
      },
      wsHandler(socket, request) {
        endReply(request);
        sockets.add(new Connection(sockets, socket, request));
      },
    });
  });
}
