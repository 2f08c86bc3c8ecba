import { onTestFinished } from 'vitest';
import { Client } from '../../src/client/index.js';
import { startServer } from '../support/server.js';
import { startRelay } from './relay.js';

/** The real server. `room` reaches it directly, and `remote` is the same room through a network that can fail. */
export async function served(options = {}, token = undefined, remoteOptions = {}) {
  const server = await startServer(options);
  const client = new Client(server.url, { token });
  onTestFinished(async () => {
    await client.close();
    await server.close();
  });
  const relay = await startRelay(server.url);
  const remoteClient = new Client(relay.url, { token, retries: 0, ...remoteOptions });
  onTestFinished(() => remoteClient.close());
  return {
    url: server.url,
    server,
    client,
    room: client.room('r'),
    relay,
    remoteClient,
    remote: remoteClient.room('r'),
  };
}
