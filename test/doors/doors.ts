import { onTestFinished } from 'vitest';
import { Client as BrowserClient } from '../../src/client/browser.js';
import { Client } from '../../src/client/index.js';
import { openRooms } from '../../src/index.js';
import { startServer } from '../support/server.js';

const served = (Kind, settings) => async (options) => {
  const server = await startServer(options);
  const client = new Kind(server.url, settings);
  onTestFinished(async () => {
    await client.close();
    await server.close();
  });
  return { door: client, rooms: server.rooms };
};

/** Each gives a door, and the `Rooms` behind it. */
export const DOORS = {
  async embedded(options) {
    const rooms = await openRooms(options);
    onTestFinished(() => rooms.close());
    return { door: rooms, rooms };
  },
  client: served(Client, {}),
  socket: served(Client, { socket: true }),
  fetch: served(BrowserClient, { socket: false }),
};
