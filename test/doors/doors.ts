import { onTestFinished } from 'vitest';
import { Client } from '../../src/client/index.js';
import { openRooms } from '../../src/index.js';
import { startServer } from '../support/server.js';

/** Each gives a door, and the `Rooms` behind it. */
export const DOORS = {
  async embedded(options) {
    const rooms = await openRooms(options);
    onTestFinished(() => rooms.close());
    return { door: rooms, rooms };
  },
  async client(options) {
    const server = await startServer(options);
    const client = new Client(server.url);
    onTestFinished(async () => {
      await client.close();
      await server.close();
    });
    return { door: client, rooms: server.rooms };
  },
};
