// Fastify + Map: occupants as objects, listed as one JSON array.
import { arrivals, lineOf } from '../crowd.js';
import { enterBody, type InRoom, OCCUPANT, type OfOccupant, ROOM, serve } from './peer.js';

interface Occupant {
  id: string;
  data: object;
  enteredAt: string;
  revision: number;
}

const rooms = new Map<string, Map<string, Occupant>>();
let revision = 1;

function roomOf(name: string) {
  let room = rooms.get(name);
  if (!room) {
    room = new Map();
    rooms.set(name, room);
  }
  return room;
}

await serve({
  fill(room, size) {
    for (const indexes of arrivals(size)) {
      for (const index of indexes) {
        const occupant: Occupant = JSON.parse(lineOf(index));
        roomOf(room).set(occupant.id, occupant);
      }
    }
  },
  count: (room) => roomOf(room).size,
  routes(app) {
    app.put<OfOccupant>(OCCUPANT, { schema: { body: enterBody } }, ({ params, body }, reply) => {
      const room = roomOf(params.room);
      const present = room.get(params.id);
      const enteredAt = present?.enteredAt ?? new Date().toISOString();
      const occupant = { id: params.id, data: body.data, enteredAt, revision: ++revision };
      room.set(params.id, occupant);
      reply.code(present ? 200 : 201).send({ revision, changed: true, occupant });
    });
    app.delete<OfOccupant>(OCCUPANT, ({ params }, reply) => {
      const changed = roomOf(params.room).delete(params.id);
      reply.send({ revision: changed ? ++revision : revision, changed });
    });
    app.get<InRoom>(`${ROOM}/array`, ({ params }, reply) => {
      reply.send([...roomOf(params.room).values()]);
    });
  },
});
