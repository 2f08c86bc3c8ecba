import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { text } from 'node:stream/consumers';
import websocket from '@fastify/websocket';
import Fastify from 'fastify';
import { expect, onTestFinished, test } from 'vitest';
import { WebSocket } from 'ws';
import { roomstreamPlugin } from '../../../src/index.js';
import { serve } from '../../support/http.js';
import { openRooms } from '../../support/rooms.js';
import { connect } from '../../support/socket.js';

test.each(['never', 'before', 'after'])('in an app that registers the WebSocket plugin %s', async (when) => {
  const [app, rooms] = [Fastify({ routerOptions: { maxParamLength: 768 } }), openRooms()];
  onTestFinished(() => app.close());
  const authorize = ({ room, request }) => room === request.headers.cookie;
  if (when === 'before') await app.register(websocket, { options: { perMessageDeflate: { threshold: 0 } } });
  for (const prefix of ['/a', '/b']) await app.register(roomstreamPlugin, { rooms, prefix, authorize });
  if (when === 'after') await app.register(websocket);
  if (when !== 'never') app.get('/own', { websocket: true }, (socket) => socket.send('own'));
  const url = await app.listen({ host: '127.0.0.1', port: 0 });

  if (when !== 'never') expect(String(await once(new WebSocket(`${url}/own`), 'message'))).toMatch('own');
  for (const prefix of ['/a', '/b']) {
    const { ask, linesUntil } = await connect(url + prefix, undefined, { headers: { cookie: 'mine' } });
    expect((await ask('join', { room: 'mine', id: 'dana', linger: 0 })).type).toBe('ok');
    const lines = await linesUntil(await ask('follow', { room: 'mine' }), 'synced');
    expect(lines.map(({ type }) => type)).toEqual(['reset', 'present', 'synced']);
    expect((await ask('follow', { room: 'theirs' })).problem.status).toBe(403);
  }
  await app.close();
  expect(await rooms.room('mine').leases('dana')).toMatchObject([{ ttl: 30 }, { ttl: 30 }]);
});

test('requests that offer another protocol, as Java sends them, are served as HTTP', async () => {
  const { urlOf } = await serve();
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  onTestFinished(() => agent.destroy());
  const headers = { connection: 'Upgrade, HTTP2-Settings', upgrade: 'h2c', 'http2-settings': '' };
  for (let n = 1; n <= 15; n++) {
    const data = { n, note: 'x'.repeat(n * 4000) };
    const sent = request(urlOf('r/occupants/dana'), { method: 'PUT', agent, headers });
    const [response] = await once(sent.end(JSON.stringify({ data })), 'response');
    expect(JSON.parse(await text(response)).occupant.data).toEqual(data);
    expect(sent.reusedSocket).toBe(n > 1);
  }
});
