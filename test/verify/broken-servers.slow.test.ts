import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { jsonReport } from '../../src/verify/report/json.js';
import * as rooms from './broken-rooms.js';
import { untilViolations, verifyThrough } from './load.js';
import { PlainRoom } from './plain-room.js';
import { startPlainServer } from './plain-server.js';

async function serve(Room, faults = [], refusing = false) {
  const server = await startPlainServer(Room, {
    faults: faults.map((name) => rooms.FAULTS[name]),
    refusing,
  });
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
  expect(verdict.untested).toEqual({});
  expect(server.rooms.size).toBe(0);
});

test('a server that refuses features does not pass, and they are named', async () => {
  const { history, verdict } = await verifyThrough((await serve(PlainRoom, [], true)).url, [1000]);
  const { ok, violations, doubts } = jsonReport(history, verdict);
  expect({ ok, violations }).toEqual({ ok: false, violations: [] });
  // On a slow machine a short feed can end before its refusal has come, and is then named as untested.
  for (const guarantee of ['filtered-feed', 'live-result'])
    expect(doubts).toContainEqual(expect.stringMatching(`^Nothing tested .*${guarantee}`));
  for (const kind of ['seq-enter', 'join'])
    expect(doubts).toContainEqual(expect.stringMatching(`^The server refused every ${kind} \\(HTTP 40[04]`));
});

// Faults that break different guarantees share a run.
describe('a fault in one read or rule is caught under its name and no other', () => {
  test.each([
    [
      'TornSnapshot',
      ['a changed crowd in streams', 'one tab that takes the other with it'],
      ['atomic', 'no-phantom', 'never-early'],
    ],
    [
      'StaleSnapshot',
      ['no enteredAt in point reads', 'leases that last a tenth of their ttl'],
      ['linearizable', 'fresh', 'never-early'],
    ],
    ['StaleGet', ['a field added in snapshots'], ['linearizable', 'atomic', 'fresh']],
    [
      'SkippingStream',
      ['a field added in the feed', 'a seq that a leave does not record'],
      ['complete', 'gapless', 'seq-order'],
    ],
    ['RepeatingStream', ['a filter that misses who is updated out of it'], ['unique', 'filtered-feed']],
    ['HauntedStream', ['a filter that sends what select leaves equal'], ['no-phantom', 'filtered-feed']],
    ['FeedWithGap', ['a past that is one revision late'], ['gapless', 'exact-past']],
    ['LateSubscription', ['a together in which everyone has met'], ['gapless', 'exact-past']],
    ['RepeatingFeed', ['a join that is dropped while its socket is open'], ['gapless', 'socket']],
    ['FeedWithHalfABatch', [], ['atomic']],
    ['Overfull', ['a gap in the feed over the socket'], ['within-capacity', 'socket']],
    ['NeverQuiteFull', ['a result that lags its revision'], ['linearizable', 'live-result']],
  ])('%s with %j: %j', async (name, faults, guarantees) => {
    const server = await serve(new Map(Object.entries(rooms)).get(name), faults);
    expect((await verifyThrough(server.url, [1500])).broken).toEqual(guarantees);
  });
});

// Nothing is called late unless every request was prompt meanwhile, so the load goes on until that has been so.
test('ghosts and a result that has stalled are caught', async () => {
  const faults = [
    'leases that never lapse',
    'a join that outlives its socket',
    'results that stop after the first',
  ];
  const wanted = [
    /^no-ghost: .* after the last renewal/,
    /^live-result: No result came/,
    /^socket: .* after the socket closed/,
  ];
  const missing = (violations) =>
    wanted.filter(
      (text) => !violations.some(({ guarantee, message }) => text.test(`${guarantee}: ${message}`)),
    );
  const stages = [untilViolations((violations) => missing(violations).length === 0)];
  const { verdict } = await verifyThrough((await serve(PlainRoom, faults)).url, stages, { slack: 300 });
  expect(missing(verdict.violations)).toEqual([]);
});

test.each([
  ['awareness that outlives its socket', 'late events that are dropped'],
  ['awareness whose last value is dropped', 'events that happen when they arrive'],
])('%s, and %s, are caught under their names and no other', async (...faults) => {
  const caught = (violations) => new Set(violations.map(({ guarantee }) => guarantee)).size >= 2;
  const { url } = await serve(PlainRoom, faults);
  const { verdict } = await verifyThrough(url, [untilViolations(caught)], { slack: 1000 });
  expect(new Set(verdict.violations.map(({ guarantee }) => guarantee))).toEqual(
    new Set(['awareness', 'event-time']),
  );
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
