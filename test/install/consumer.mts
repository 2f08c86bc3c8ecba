// A user's program. .ci/install-check compiles it strictly, and runs it, against the installed package.
import assert from 'node:assert/strict';
import Fastify from 'fastify';
import { type Occupant, openRooms, Problem, type Room, roomstreamPlugin } from 'roomstream';
import { Client } from 'roomstream/client';
import { Collectors, Stream } from 'roomstream/stream';

const rooms = await openRooms({ store: 'embedded-data' });
const lobby: Room = rooms.room('lobby');
await lobby.enter('dana', { data: { team: 'red' } });
await assert.rejects(lobby.update('nobody', {}), Problem);

const app = Fastify();
await app.register(roomstreamPlugin, { prefix: '/presence', rooms, open: true });
const client = new Client(`${await app.listen({ host: '127.0.0.1', port: 0 })}/presence`);
await client.room('lobby').enter('ashley');
const live = await client.room('lobby').live();
assert.equal(live.getSnapshot().length, 2);
(await client.room('hall').join('erin', { reenter: false })).on('removed', assert.fail);

const occupants: readonly Occupant[] = (await lobby.snapshot()).toList();
const names: string = Stream.from(occupants)
  .map(({ id }) => id)
  .collect(Collectors.joining(' '));
assert.equal(names, 'ashley dana');

// @ts-expect-error What the routes use is not public.
lobby.write;
// @ts-expect-error Nor is any file that `exports` does not name.
await assert.rejects(import('roomstream/dist/room/room.js'));

await client.close();
await app.close();
await rooms.close();
