import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { Random } from '../../src/verify/workload/random.js';

/**
 * A bad network in front of a good server. While `rough`, it holds bytes back and cuts connections, in both
 * directions. While frozen it passes nothing, and afterwards delivers requests whose sender has given up.
 */
export async function startRoughProxy(url: string) {
  const random = new Random(1, 'proxy');
  const sockets = new Set();
  let frozen: Promise<void> | undefined;
  const proxy = {
    url: '',
    rough: false,
    /** Returns the thaw. */
    freeze() {
      let thaw = () => {};
      frozen = new Promise((resolve) => {
        thaw = resolve;
      });
      return thaw;
    },
    stop() {
      for (const socket of sockets) socket.destroy();
      return new Promise((resolve) => server.close(resolve));
    },
  };
  async function* mishandle(chunks) {
    for await (const chunk of chunks) {
      await frozen;
      if (proxy.rough && random.below(40) === 0) throw new Error('cut');
      if (proxy.rough && random.below(20) === 0) await sleep(random.below(30));
      yield chunk;
    }
  }
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (near) => {
    const far = connect({ host: '127.0.0.1', port: Number(new URL(url).port), noDelay: true });
    sockets.add(near).add(far);
    const cut = () => {
      near.destroy();
      far.destroy();
    };
    Promise.all([pipeline(near, mishandle, far), pipeline(far, mishandle, near)]).then(cut, cut);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  proxy.url = `http://127.0.0.1:${server.address().port}`;
  return proxy;
}
