// What only the embedded door has. test/doors/parity.test.ts holds what it shares with the client.
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { PassThrough } from 'node:stream';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';
import * as roomstream from '../../src/index.js';
import { serve } from '../support/http.js';
import { crowd, openRooms } from '../support/rooms.js';
import { scratchDirectory } from '../support/stores.js';

it.each([
  [{ stor: './data' }, '"stor"'],
  ['./data', 'must be an object'],
  [{ retention: { days: 1 } }, '"days"'],
  [{ retention: { seconds: Number.NaN } }, 'seconds'],
  [{ idleSeconds: -1 }, 'idleSeconds'],
])('openRooms(%j) is refused', (options, cause) =>
  expect(roomstream.openRooms(options)).rejects.toThrow(cause),
);

it('the primitives and the list refuse an unknown option, and any use after close', async () => {
  const rooms = openRooms();
  const room = rooms.room('r');
  const calls = [
    (options) => rooms.list(options),
    (options) => room.read(options),
    (options) => room.readHistory(options),
    (options) => room.follow(options),
    (options) => room.apply({ op: 'enter', id: 'dana' }, options),
    (options) => room.importFile(new PassThrough(), options),
  ];
  for (const call of calls) await expect(call({ tll: 1 })).rejects.toThrow('"tll"');
  const closing = rooms.close();
  for (const call of calls) await expect(call({})).rejects.toMatchObject({ code: 'closed' });
  await closing;
});

it('over HTTP, closed rooms are a server that applied nothing', async () => {
  const { rooms, call } = await serve();
  await rooms.close();
  expect((await call('PUT', 'r/occupants/dana')).body).toMatchObject({ status: 503, code: 'not-applied' });
});

it.each([
  ['stream', {}],
  ['snapshotStream', {}],
  ['visitors', {}],
  ['changes', { follow: false }],
])('a %s that close() cuts does not pass for whole', async (call, options) => {
  const rooms = openRooms();
  const room = rooms.room('r');
  await room.import(crowd(2000));
  await expect(
    room[call](options)
      .peek(() => void rooms.close())
      .count(),
  ).rejects.toMatchObject({ code: 'closed' });
});

it('a list that is left early gives up its place', async () => {
  const room = openRooms(undefined, { limits: { maxSorts: 1, maxPastReads: 1, maxFeeds: 1 } }).room('r');
  await room.import(crowd(50));
  for (let round = 0; round < 2; round++)
    for (const list of [room.stream({ sort: '-id' }), room.visitors(), room.changes()])
      expect(await list.limit(1).count()).toBe(1);
});

it('an abort ends an import whose source has stalled, and nothing is applied', async () => {
  const room = openRooms().room('r');
  const [source, stop] = [new PassThrough(), new AbortController()];
  const importing = room.import(source, { signal: stop.signal });
  source.write(`{"id":"dana"}${' '.repeat(100_000)}\n`);
  await once(source, 'drain');
  stop.abort('enough');
  await expect(importing).rejects.toBe('enough');
  expect([source.destroyed, (await room.info()).count]).toEqual([true, 0]);
});

it("a snapshot turns into the JSON of the client's", async () => {
  const room = openRooms().room('r');
  const { occupant, epoch } = await room.enter('dana');
  expect(JSON.parse(JSON.stringify(await room.snapshot()))).toEqual({
    room: 'r',
    revision: 1,
    count: 1,
    epoch,
    etag: expect.any(String),
    occupants: [occupant],
  });
});

it("the manual's first example prints what it says, and lets the process end", async () => {
  const [, example] = /```js\n(.*?)```/s.exec(readFileSync('docs/embedding.md', 'utf8'));
  const code = example.replace("'./data'", JSON.stringify(scratchDirectory()));
  const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', code]);
  expect(stdout).toBe("1 came, 0 went\n[ { id: 'dana' } ]\nMap(1) { 'red' => 1 }\n");
});
