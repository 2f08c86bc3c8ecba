import type { Server } from 'node:http';
import websocket from '@fastify/websocket';
import type { FastifyInstance } from 'fastify';
import { notApplied, Problem } from '../../model/problem.js';
import { HEARTBEAT_SECONDS } from '../../room/feed/base-feed.js';
import type { RoomSet } from '../../room/room-set.js';
import type { Access } from '../access/access.js';
import { PUBLIC } from '../access/needs.js';
import { Connection, type ConnectionOptions, READ_TIMES_THE_LIMIT, SOCKET_BYTES } from './connection.js';
import { endReply } from './handshake.js';
import { Renewer } from './renewer.js';
import { TimeSlice } from './time-slice.js';
import { SOCKET, socketUpgrades } from './upgrades.js';

/** Each frame of a message is an object until the last has come, however short it is. */
const MOST_FRAGMENTS = 256;

export interface SocketOptions {
  readonly rooms: RoomSet;
  readonly access: Access;
  readonly heartbeatSeconds?: number | undefined;
  /** Tests shorten the leases of sockets. */
  readonly socketTtl?: number | undefined;
  /** Hears of refusals, which are no reply to a request and so pass no hook. */
  readonly onRefusal?: ((problem: Problem) => void) | undefined;
}

/** Serves the socket, in a scope of its own so that other routes do not pay for the plugin's hooks. */
export function mountSocket(parent: FastifyInstance, options: SocketOptions): void {
  const { rooms, access, heartbeatSeconds = HEARTBEAT_SECONDS, socketTtl, onRefusal = () => {} } = options;
  const open = new Set<Connection>();
  let stopped = false;
  const shared: ConnectionOptions = {
    rooms,
    access,
    heartbeatSeconds,
    renewer: new Renewer(rooms, socketTtl),
    slice: new TimeSlice(),
    onRefusal,
    onEnd: (connection) => open.delete(connection),
  };
  parent.addHook('preClose', async () => {
    stopped = true;
    for (const connection of open) connection.stop();
  });
  parent.register(async (scope) => {
    if (!scope.hasDecorator('websocketServer')) {
      const settings = {
        server: socketUpgrades(scope.server) as Server,
        maxPayload: READ_TIMES_THE_LIMIT * rooms.limits.maxUserMessageBytes,
        maxFragments: MOST_FRAGMENTS,
        clientTracking: false,
      };
      await scope.register(websocket, { options: settings });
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
        if (stopped) throw notApplied('The server is stopping.');
        rooms.budget.require(SOCKET_BYTES, 'reading');
        done();
      },
      handler(_request, reply) {
        reply.header('upgrade', 'websocket');
        const detail = 'This is a WebSocket. A proxy must pass on the Upgrade header.';
        throw new Problem(426, 'invalid-request', detail);
      },
      wsHandler(socket, request) {
        endReply(request);
        const connection = new Connection(shared, socket, request);
        open.add(connection);
        if (stopped) connection.stop();
      },
    });
  });
}
