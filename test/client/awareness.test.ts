import { once } from 'node:events';
import { describe, expect, it } from 'vitest';
import { Client } from '../../src/client/index.js';
import { eventually } from './eventually.js';
import { served } from './served.js';

const sees = (live, id, awareness) => eventually(() => expect(live.get(id)?.awareness).toEqual(awareness));

describe.each([
  ['HTTP', false],
  ['the socket', true],
])('a watcher over %s', (_, socket) => {
  async function start() {
    const setting = await served({}, undefined, { socket });
    return { ...setting, live: await setting.remote.live({ awareness: true }) };
  }

  it('sees each tab by its lease, until that tab leaves, and none of it takes a revision', async () => {
    const { room, live } = await start();
    const first = await room.join('ines', { awareness: { typing: false } });
    first.setAwareness({ cursor: [40, 12] });
    const second = await room.join('ines', { awareness: { typing: true } });
    await sees(live, 'ines', {
      [first.lease]: { typing: false, cursor: [40, 12] },
      [second.lease]: { typing: true },
    });
    await second.leave({ linger: 60 });
    first.setAwareness({ cursor: null });
    await sees(live, 'ines', { [first.lease]: { typing: false } });
    expect((await room.info()).revision).toBe(1);
  });

  it('forgets what ended while it was cut off, and keeps the same object for someone unchanged', async () => {
    const { room, live, relay } = await start();
    await room.enter('ines');
    await room.enter('jun');
    const ines = await room.join('ines', { awareness: { typing: true } });
    await sees(live, 'ines', { [ines.lease]: { typing: true } });
    const before = live.getSnapshot();
    relay.cut();
    await ines.leave();
    relay.mend();
    await once(live, 'awareness');
    expect(live.getSnapshot().map(({ awareness }) => awareness)).toEqual([{}, {}]);
    expect(live.getSnapshot()[1]).toBe(before[1]);
  });
});

it('a join states its newest value again after a cut, over a slow link', async () => {
  const { room, remote, relay } = await served();
  relay.delay = 20;
  const live = await room.live({ awareness: true });
  const ines = await remote.join('ines', { awareness: { typing: true }, linger: 60 });
  await sees(live, 'ines', { [ines.lease]: { typing: true } });
  relay.cut();
  await sees(live, 'ines', {});
  ines.setAwareness({ cursor: [1, 2] });
  relay.mend();
  await once(ines, 'renew');
  await sees(live, 'ines', { [ines.lease]: { typing: true, cursor: [1, 2] } });
});

it('refuses a value that is too large or no object, and the old one stands', async () => {
  const { room, url } = await served();
  const live = await room.live({ awareness: true });
  const huge = { text: 'é'.repeat(2100) };
  await expect(room.join('jun', { awareness: huge })).rejects.toThrow('--max-awareness-bytes');
  const ines = await room.join('ines', { awareness: { a: 1 } });
  expect(() => ines.setAwareness(huge)).toThrow('--max-awareness-bytes');
  for (const patch of [null, [1], 'text', undefined])
    expect(() => ines.setAwareness(patch)).toThrow('JSON object');
  ines.setAwareness({ b: 2 });
  await sees(live, 'ines', { [ines.lease]: { a: 1, b: 2 } });
  expect(live.has('jun')).toBe(false);

  await using withoutSocket = new Client(url, { socket: false });
  await expect(withoutSocket.room('r').join('jun', { awareness: {} })).rejects.toThrow('needs the socket');
  const plain = await room.join('jun');
  expect(() => plain.setAwareness({})).toThrow('Give join() a first value');
});
