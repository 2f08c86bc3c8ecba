import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { serve } from '../support/http.js';

/** Sends the requests in one packet, and gives each reply's body. The last must close the connection. */
async function pipeline(url: string, requests: string[]) {
  const socket = connect(Number(new URL(url).port), '127.0.0.1');
  socket.write(requests.join(''));
  const replies = (await text(socket)).split('HTTP/1.1 ').slice(1);
  return replies.map((reply) => JSON.parse(reply.slice(reply.indexOf('\r\n\r\n'))));
}

const request = (method: string, path: string, body = '', headers = '') =>
  `${method} /v1/rooms/r${path} HTTP/1.1\r\nhost: localhost\r\n${headers}content-length: ${body.length}\r\n\r\n${body}`;
const LAST = request('GET', '/snapshot', '', 'connection: close\r\n');

test('requests that arrive together apply in order, whether or not they have a body', async () => {
  const { url } = await serve();
  const visits = Array.from({ length: 400 }, (_, n) =>
    n % 2 ? request('DELETE', '/occupants/dana') : request('PUT', '/occupants/dana', `{"data":{"n":${n}}}`),
  );
  const replies = await pipeline(url, [...visits, request('PUT', '/occupants/brett', '{}'), LAST]);
  expect(replies.map(({ revision }) => revision)).toEqual([...visits.map((_, n) => n + 1), 401, 401]);
  expect(replies.at(-1).occupants).toMatchObject([{ id: 'brett' }]);
});

test('a flood on one connection is routed as it is parsed, so that the budget can stop it', async () => {
  const { url, app } = await serve();
  const waiting = new Set();
  let most = 0;
  app.server.prependListener('request', (_request, response) => {
    for (const earlier of waiting) if (earlier.listenerCount('close') > 0) waiting.delete(earlier);
    most = Math.max(most, waiting.add(response).size);
  });
  await pipeline(url, [...Array(800).fill(request('GET', '')), LAST]);
  expect(most).toBeGreaterThan(100);
  expect(most).toBeLessThan(300);
});
