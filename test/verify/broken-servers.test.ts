import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import * as rooms from './broken-rooms.js';
import { verifyThrough } from './load.js';
import { PlainRoom, startPlainServer } from './plain-server.js';

async function serve(Room) {
  const server = await startPlainServer(Room);
  onTestFinished(server.stop);
  return server;
}

const crashOf = (server, forget) => async () => {
  server.crash();
  await sleep(100);
  for (const room of server.rooms.values()) forget(room);
  server.resume();
};

test('the server that the broken ones are made from passes, a crash included, and is left empty', async () => {
  const server = await serve(PlainRoom);
  const { verdict } = await verifyThrough(server.url, [1000, crashOf(server, () => {}), 1000]);
  expect(verdict).toMatchObject({ result: 'held', violations: [], doubts: [] });
  expect(verdict.guarantees.durable.checked).toBeGreaterThan(0);
  expect(server.rooms.size).toBe(0);
});

describe('a fault in one read or rule is caught under its name and no other', () => {
  test.each([
    ['TornSnapshot', ['atomic']],
    ['StaleSnapshot', ['fresh']],
    ['StaleGet', ['linearizable', 'fresh']],
    ['SkippingStream', ['complete']],
    ['RepeatingStream', ['unique']],
    ['HauntedStream', ['no-phantom']],
    ['FeedWithGap', ['gapless']],
    ['LateSubscription', ['gapless']],
    ['RepeatingFeed', ['gapless']],
    ['FeedWithHalfABatch', ['atomic']],
    ['Overfull', ['within-capacity']],
    ['NeverQuiteFull', ['linearizable']],
  ])('%s: %j', async (name, guarantees) => {
    const server = await serve(new Map(Object.entries(rooms)).get(name));
    expect((await verifyThrough(server.url, [1500])).broken).toEqual(guarantees);
  });
});

describe('a fault in the state, which every kind of read may show, is caught under its name first', () => {
  test.each([
    ['a lost write', rooms.LostWrite, 'linearizable'],
    ['a revision that goes back', rooms.BackwardRevision, 'linearizable'],
  ])('%s', async (_, Room, guarantee) => {
    const { broken } = await verifyThrough((await serve(Room)).url, [1500]);
    expect(broken[0]).toBe(guarantee);
    expect(broken).not.toContain('durable');
  });
});

test('a half-visible batch breaks atomic', async () => {
  const { broken } = await verifyThrough((await serve(rooms.HalfVisibleBatch)).url, [1500]);
  expect(broken).toContain('atomic');
});

test.each(Object.entries(rooms.AMNESIAS))(
  'a restart that forgets %s breaks only durable',
  async (_, forget) => {
    const server = await serve(PlainRoom);
    const { broken } = await verifyThrough(server.url, [1000, crashOf(server, forget), 500]);
    expect(broken).toEqual(['durable']);
  },
);
