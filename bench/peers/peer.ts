import Fastify, { type FastifyInstance } from 'fastify';

export const ROOM = '/v1/rooms/:room';
export const OCCUPANT = `${ROOM}/occupants/:id`;
export const JSON_TYPE = 'application/json; charset=utf-8';

export interface InRoom {
  Params: { room: string };
}

export interface OfOccupant {
  Params: { room: string; id: string };
  Body: { data: object };
}

export const enterBody = { type: 'object', properties: { data: { type: 'object' } } };

interface Peer {
  /** Puts the crowd of this size in a room, by the quickest way. It is never timed. */
  fill(room: string, size: number): unknown;
  count(room: string): number | Promise<number>;
  routes(app: FastifyInstance): void;
}

/** Runs a peer as this process: no logging, hooks or plugins, and its port on standard output. */
export async function serve({ fill, count, routes }: Peer) {
  const app = Fastify();
  app.post<InRoom & { Body: { size: number } }>(`${ROOM}/fill`, async ({ params, body }) => {
    await fill(params.room, body.size);
    return { count: await count(params.room) };
  });
  app.get<InRoom>(ROOM, async ({ params }) => ({ count: await count(params.room) }));
  routes(app);
  console.log(`listening on ${await app.listen({ host: '127.0.0.1', port: 0 })}`);
}
