import { createElement } from 'react';
import { renderToString } from 'react-dom/server';
import { expect, it } from 'vitest';
import { useLive, useLiveCollect, usePresence } from '../../src/react/index.js';
import { served } from '../client/served.js';

function Page({ room }) {
  const { self, others, connected } = usePresence(room, { id: 'dana' });
  const [{ occupants }, { result }] = [useLive(room), useLiveCollect(room, 'counting()')];
  return [self, others.length, connected, occupants.length, result].map(String).join();
}

it('the hooks render an empty room on a server, and send nothing', async () => {
  const { remote, relay, room } = await served();
  await room.enter('erin');
  expect(renderToString(createElement(Page, { room: remote }))).toBe('undefined,0,false,0,undefined');
  await remote.info();
  expect(relay.sent.match(/^[A-Z]+ \S+/gm)).toEqual(['GET /v1/rooms/r']);
});
