import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it, onTestFinished } from 'vitest';
import { ask, requestText } from '../../bench/load/connection.js';
import { Reply } from '../../bench/load/reply.js';
import { steadyWrites } from '../../bench/load/steady-writes.js';

async function serving(handler) {
  const server = createServer(handler).listen(0, '127.0.0.1');
  onTestFinished(() => server.close().closeAllConnections());
  await once(server, 'listening');
  return (server.address() as AddressInfo).port;
}

it.each([
  'Content-Length: 14\r\n\r\nhello\r\n0\r\n\r\nab',
  'Transfer-Encoding: chunked\r\n\r\n2\r\nhe\r\nc\r\nllo\r\n0\r\n\r\nab\r\n0\r\n\r\n',
])('finds the end of a reply that comes a byte at a time: %j', (rest) => {
  const bytes = Buffer.from(`HTTP/1.1 201 Created\r\n${rest}`);
  const reply = new Reply();
  for (let filled = 1; filled < bytes.length; filled++) expect(reply.advance(bytes, filled)).toBe(false);
  expect(reply.advance(bytes, bytes.length)).toBe(true);
  expect([reply.status, reply.received, reply.body.toString()]).toEqual([201, 14, 'hello\r\n0\r\n\r\nab']);
});

it('receives a reply larger than its buffer', async () => {
  const parts = Array.from({ length: 50 }, (_, n) => `${n} `.repeat(9000));
  const port = await serving((_, response) => {
    for (const part of parts) response.write(part);
    response.end();
  });
  expect((await ask(port, requestText('GET', '/'))).body.equals(Buffer.from(parts.join('')))).toBe(true);
});

it('does not take a broken reply for a whole one', async () => {
  const port = await serving((_, response) => response.write('part', () => response.destroy()));
  await expect(ask(port, requestText('GET', '/'))).rejects.toThrow(/closed before|ECONNRESET/);
});

it('goes on sending steady writes while the server answers none', async () => {
  let [held, release] = [0, () => {}];
  const released = new Promise<void>((resolve) => {
    release = resolve;
  });
  const port = await serving(async (request, response) => {
    const { data } = JSON.parse((await text(request)) || '{}');
    if (++held === 10) release();
    await released;
    response.statusCode = data ? 201 : 200;
    response.end(
      JSON.stringify({ changed: true, occupant: { id: request.url.split('/').pop(), data, revision: 1 } }),
    );
  });
  const { latencies } = await steadyWrites(
    { port, rooms: ['hall'], size: 10, perSecond: 50 },
    () => released,
  );
  expect(latencies.length).toBeGreaterThanOrEqual(10);
  // The first write was due nine steps of 20 ms before the tenth, and waited for it.
  expect(Math.max(...latencies)).toBeGreaterThanOrEqual(180);
});

it('fails steady writes on a wrong answer', async () => {
  const port = await serving((_, response) => response.end('{}'));
  const writing = steadyWrites({ port, rooms: ['hall'], size: 10, perSecond: 50 }, () => sleep(100));
  await expect(writing).rejects.toThrow(/wrong answer: status 200/);
});
