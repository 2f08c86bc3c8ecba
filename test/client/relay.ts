import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';

/** A network between a client and a server, which a test can cut and mend. `target` is a URL or a socket's path. */
export async function startRelay(target: string) {
  const sockets = new Set<Socket>();
  const server = createServer((near) => {
    if (relay.down) return near.destroy();
    const far = relay.target.startsWith('/')
      ? connect(relay.target)
      : connect(Number(new URL(relay.target).port), '127.0.0.1');
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from);
      from
        .on('error', () => to.destroy())
        .on('close', () => sockets.delete(from))
        .pipe(to);
    }
    near.on('data', (bytes) => {
      relay.sent += bytes;
    });
    far.on('data', (bytes) => {
      relay.received += bytes;
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const relay = {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    target,
    down: false,
    /** What the client has sent and received since the network was last mended. */
    sent: '',
    received: '',
    cut() {
      relay.down = true;
      for (const socket of sockets) socket.destroy();
    },
    /** Passes nothing more on the open connections, and tells neither end. */
    stall() {
      for (const socket of sockets) socket.unpipe().pause();
    },
    mend() {
      Object.assign(relay, { down: false, sent: '', received: '' });
    },
  };
  onTestFinished(() => {
    relay.cut();
    server.close();
  });
  return relay;
}
