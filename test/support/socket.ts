import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { WebSocket } from 'ws';

/** A bare client of the socket at `url`, which has not yet sent `auth`. */
export async function dial(url: string, options = {}) {
  const socket = new WebSocket(`${url.replace('http', 'ws')}/v1/socket`, options);
  onTestFinished(() => socket.terminate());
  const unread = [];
  let wake = () => {};
  let refs = 0;
  const waiting = () => {
    const before = wake;
    return new Promise<void>((resolve) => {
      wake = () => {
        before();
        resolve();
      };
    });
  };
  const stir = () => {
    const all = wake;
    wake = () => {};
    all();
  };
  socket.on('message', (bytes) => {
    unread.push(JSON.parse(String(bytes)));
    stir();
  });
  const closed = new Promise<number>((resolve) => socket.on('close', resolve)).finally(stir);
  await once(socket, 'open');
  socket.on('error', () => {});

  /** Takes the first unread message that `wanted` accepts. */
  async function next(wanted) {
    for (;;) {
      const index = unread.findIndex(wanted);
      if (index >= 0) return unread.splice(index, 1)[0];
      if (socket.readyState === WebSocket.CLOSED) throw new Error('the socket has closed');
      await waiting();
    }
  }

  /** Sends a message at once, and gives its `ok` or `error`. */
  function ask(type: string, fields = {}) {
    const message = { type, ref: ++refs, ...fields };
    socket.send(JSON.stringify(message));
    return next(({ type, ref }) => ref === message.ref && (type === 'ok' || type === 'error'));
  }

  /** The lines of a feed, up to the end of the message that has one of this type. */
  async function linesUntil(feed: { ref: number }, last: string) {
    const lines = [];
    while (!lines.some(({ type }) => type === last))
      lines.push(...(await next(({ type, ref }) => type === 'lines' && ref === feed.ref)).lines);
    return lines.filter(({ type }) => type !== 'heartbeat');
  }

  return { socket, unread, closed, next, ask, linesUntil };
}

/** As `dial`, and authenticated. */
export async function connect(url: string, token?: string, options = {}) {
  const client = await dial(url, options);
  const answer = await client.ask('auth', { token });
  if (answer.type !== 'ok') throw new Error(answer.problem.detail);
  return { ...client, epoch: answer.epoch };
}
