import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { Transform } from 'node:stream';
import { onTestFinished } from 'vitest';

/** A network between a client and a server, which a test can cut and mend. `target` is a URL or a socket's path. */
export async function startRelay(target: string) {
  const sockets = new Set<Socket>();
  let onHeld: ((held: object) => void) | undefined;
  const server = createServer({ noDelay: true, allowHalfOpen: true }, (near) => {
    if (relay.down) return near.destroy();
    const address = relay.target.startsWith('/')
      ? { path: relay.target }
      : { port: Number(new URL(relay.target).port), host: '127.0.0.1' };
    const far = connect({ ...address, noDelay: true, allowHalfOpen: true });
    let held = false;
    const gate = new Transform({
      transform(bytes, _, pass) {
        if (!onHeld) return pass(null, bytes);
        held = true;
        onHeld({
          breakOff: () => near.destroy(),
          deliver() {
            pass(null, bytes);
            return once(far.resume(), 'data');
          },
        });
        onHeld = undefined;
      },
    });
    const late = (stream) => (relay.delay ? stream.pipe(delayed(relay.delay)) : stream);
    late(near.pipe(gate)).pipe(far);
    late(far).pipe(near);
    near.on('error', () => held || far.destroy());
    far.on('error', () => near.destroy());
    for (const socket of [near, far]) sockets.add(socket.on('close', () => sockets.delete(socket)));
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
    /** Milliseconds each way, for the connections that are opened from now on. */
    delay: 0,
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
    /**
     * Keeps back the next thing that the client sends, and resolves once it has. `breakOff` then ends that
     * connection for the client alone, and `deliver` passes it on and waits for the server's answer.
     */
    holdBack: () =>
      new Promise((resolve) => {
        onHeld = resolve;
      }),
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

function delayed(ms: number): Transform {
  return new Transform({
    transform(bytes, _, next) {
      setTimeout(() => this.push(bytes), ms);
      next();
    },
    flush: (end) => void setTimeout(end, ms),
  });
}
