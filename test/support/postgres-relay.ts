import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

/** What to do with a chunk on its way to the database. */
type Rule = (chunk: Buffer, link: { client: Socket; server: Socket }) => void;

export type Relay = Awaited<ReturnType<typeof startRelay>>;

/** Stands between a node and its test database, as the network that can fail. */
export async function startRelay(databaseUrl: string) {
  let target = new URL(databaseUrl);
  const sockets = new Set<Socket>();
  const silenced = new Set<Socket>();
  let silent = false;
  let rule: Rule | undefined;

  const listener = createServer({ noDelay: true }, (client) => {
    const server = connect({ host: target.hostname, port: Number(target.port || 5432), noDelay: true });
    for (const [from, to] of [
      [client, server],
      [server, client],
    ] as const) {
      sockets.add(from);
      if (silent) silenced.add(from);
      from.on('error', () => {});
      from.on('close', () => {
        sockets.delete(from);
        if (!silenced.delete(from)) to.end().resume();
      });
      from.on('data', (chunk) => {
        if (silenced.has(from)) return;
        if (rule && from === client) rule(chunk, { client, server });
        else to.write(chunk);
      });
    }
  }).listen(0, '127.0.0.1');
  await once(listener, 'listening');
  const url = new URL(databaseUrl);
  url.host = `127.0.0.1:${(listener.address() as AddressInfo).port}`;

  const cut = () => {
    for (const socket of sockets) socket.destroy();
  };
  return {
    url: url.href,
    cut,
    /** A black hole: nothing passes, not even a close. */
    silence() {
      silent = true;
      for (const socket of sockets) silenced.add(socket);
    },
    /** New connections work again. The silenced ones stay dead, as after a failover. */
    heal() {
      silent = false;
    },
    intercept(next: Rule | undefined) {
      rule = next;
    },
    pointAt(other: string) {
      target = new URL(other);
    },
    async close() {
      cut();
      await once(listener.close(), 'close');
    },
  };
}
