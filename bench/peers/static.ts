// The ceiling: Fastify sending a list that was encoded beforehand, as one buffer.
import { lineOf } from '../crowd.js';
import { type InRoom, JSON_TYPE, ROOM, serve } from './peer.js';

const rooms = new Map<string, { size: number; list: Buffer }>();

await serve({
  fill(room, size) {
    const lines = Array.from({ length: size }, (_, index) => lineOf(index));
    rooms.set(room, { size, list: Buffer.from(`[${lines.join(',')}]`) });
  },
  count: (room) => rooms.get(room)?.size ?? 0,
  routes(app) {
    app.get<InRoom>(`${ROOM}/array`, ({ params }, reply) => {
      reply.type(JSON_TYPE).send(rooms.get(params.room)?.list);
    });
  },
});
