import { describe, expect, it, onTestFinished } from 'vitest';
import { Client } from '../../src/client/index.js';
import { resumingAcross } from '../../src/live/across.js';
import { Collectors } from '../../src/stream/index.js';
import { brief, isCaughtUp, reading } from '../room/across/model.js';
import { serve } from '../support/http.js';
import { startRelay } from './relay.js';

async function connected(options = {}) {
  const server = await serve();
  const relay = await startRelay(server.url);
  const client = new Client(relay.url, options);
  onTestFinished(() => client.close());
  return { rooms: server.rooms, relay, client };
}

it('streams, collects and lists as the embedded rooms do', async () => {
  const { rooms, client } = await connected();
  for (const name of ['a', 'b', 'c']) await rooms.room(name).import([{ id: 'dana' }, { id: name }]);
  for (const door of [client, rooms]) {
    const places = door.stream({ id: 'dana', room: ['c', 'a'], select: ['id'] });
    expect(await places.toArray()).toEqual(['a', 'c'].map((room) => ({ room, id: 'dana' })));
    for (const collector of ['counting()', Collectors.counting()])
      expect(await door.collect(collector, { where: 'room:ne:a' })).toEqual({
        consistency: 'weak',
        result: 4,
        epoch: rooms.epoch,
      });
    await expect(door.stream({ room: [] }).toArray()).rejects.toMatchObject({ code: 'invalid-request' });
    await expect(door.changes({ room: [] }).toArray()).rejects.toMatchObject({ code: 'invalid-request' });
  }
  expect(await client.rooms({ skip: 1, limit: 1 }).count()).toBe(2);
});

describe.each([{ socket: false }, { socket: true }])('a feed across rooms with %o', (options) => {
  it('misses nothing across a break, not even in a room that filled and emptied meanwhile', async () => {
    const { rooms, relay, client } = await connected(options);
    for (const name of ['doc/old', 'doc/quiet']) await rooms.room(name).enter('dana');
    const until = reading(client.changes({ prefix: 'doc/' }));
    await until(isCaughtUp);
    relay.cut();
    await rooms.room('doc/old').leave('dana');
    await rooms.room('doc/new').enter('brett');
    await rooms.room('doc/new').leave('brett');
    relay.mend();
    expect(brief(await until(isCaughtUp))).toEqual([
      ...['reset doc/new 0', 'synced doc/new 0', 'enter doc/new brett', 'leave doc/new brett'],
      ...['leave doc/old dana', 'synced doc/old 2', 'synced doc/quiet 1', 'heartbeat'],
    ]);
  });

  it('resumes with more positions than a message may hold', async () => {
    const { client } = await connected(options);
    const after = Object.fromEntries(Array.from({ length: 600 }, (_, n) => [`${n}`.padEnd(250, '-'), 0]));
    const lines = client.changes({ after, follow: false });
    expect(await lines.filter(({ type }) => type === 'gone').count()).toBe(600);
  });

  it('fails in another epoch, or with reset drops every room and replays', async () => {
    const { rooms, client } = await connected(options);
    await rooms.room('r').enter('dana');
    const stale = { epoch: 'old', after: { r: 1 }, follow: false };
    await expect(client.changes(stale).toArray()).rejects.toMatchObject({ code: 'epoch-changed' });
    expect(brief(await client.changes({ ...stale, reset: true }).toArray())).toEqual([
      ...['gone r forgotten', 'reset r 0', 'synced r 0', 'enter r dana', 'heartbeat'],
    ]);
  });
});

it('hands on only whole revisions, and asks for no replay before it has heard of every room', async () => {
  const change = (room, revision, last) => ({
    type: 'enter',
    room,
    revision,
    last,
    occupant: { id: `${last}` },
  });
  const script = [
    [{ type: 'synced', room: 'a', revision: 1 }, change('a', 2, false)],
    [change('a', 2, false), change('a', 2, true), { type: 'heartbeat' }, change('a', 3, false)],
    [change('a', 3, false), { type: 'reset', room: 'a', revision: 7 }],
    [{ type: 'gone', room: 'a', reason: 'forgotten' }],
  ];
  const asked = [];
  const closing = new AbortController();
  const door = {
    closing: closing.signal,
    failure: () => ({}),
    isFailure: () => true,
    isTemporary: () => true,
  };
  const lines = [];
  const feed = resumingAcross(door, {}, async function* ({ after, replay }, opened) {
    asked.push([after, replay]);
    opened('epoch');
    yield script.shift();
    if (script.length === 0) closing.abort();
  });
  for await (const chunk of feed) lines.push(...chunk);
  expect(asked).toEqual([
    [{}, false],
    [{ a: 1 }, false],
    [{ a: 2 }, true],
    [{ a: 2 }, true],
  ]);
  expect(brief(lines)).toEqual([
    'synced a 1',
    'enter a false',
    'enter a true',
    'heartbeat',
    'reset a 7',
    'gone a forgotten',
  ]);
});
