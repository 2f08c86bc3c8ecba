import { describe, expect, test } from 'vitest';
import { judge } from '../../src/verify/judge.js';
import {
  brokenBy,
  enter,
  feed,
  get,
  historyOf,
  leave,
  NOT_APPLIED,
  refused,
  snapshot,
  stream,
  swap,
  TIMED_OUT,
  unchanged,
  update,
} from './histories.js';

const DANA = enter('dana', 1);
const SWAP = swap('ashley', 'dana', 2);
const THROUGHOUT = { at: [0, 100] };
const OUTAGE = get('dana', '', { outcome: 'failed', code: 'unreachable' });

/** Histories that differ in their last operations: [name, shared steps, good ending, bad ending, room]. */
const CASES = {
  linearizable: [
    [
      'a revision below one already answered',
      [enter('dana', 2, { at: [10, 15] })],
      [enter('chris', 1, { at: [12, 30] })],
      [enter('chris', 1, { at: [20, 30] })],
    ],
    ['one revision for two writes', [DANA], [enter('chris', 2, THROUGHOUT)], [enter('chris', 1, THROUGHOUT)]],
    [
      'a revision that nobody made',
      [DANA],
      [enter('brett', TIMED_OUT), enter('chris', 3)],
      [enter('brett', NOT_APPLIED), enter('chris', 3)],
    ],
    [
      'two revisions for one unanswered write',
      [DANA, enter('brett', TIMED_OUT)],
      [enter('chris', 3)],
      [enter('chris', 4)],
    ],
    [
      'a hole from before the unanswered write was sent',
      [DANA],
      [enter('brett', TIMED_OUT), enter('chris', 3)],
      [enter('chris', 3), enter('brett', TIMED_OUT)],
    ],
    [
      'a leave that misses someone present',
      [DANA],
      [leave('chris', unchanged(1))],
      [leave('dana', unchanged(1))],
    ],
    ['a leave of someone absent that changes the room', [DANA], [leave('dana', 2)], [leave('chris', 2)]],
    ['new data that changes nothing', [DANA], [update('dana', 2)], [update('dana', unchanged(1))]],
    [
      'a 201 for someone present',
      [DANA],
      [enter('dana', 2, { entered: false })],
      [enter('dana', 2, { entered: true })],
    ],
    [
      'a 404 for someone present',
      [DANA],
      [update('chris', refused('not-in-room'))],
      [update('dana', refused('not-in-room'))],
    ],
    ['a wrong head count', [DANA], [{ ...SWAP, count: 1 }], [{ ...SWAP, count: 2 }]],
    [
      'an ignored ifRevision',
      [DANA],
      [leave('dana', 2, { ifRevision: 1 })],
      [leave('dana', 2, { ifRevision: 0 })],
    ],
    [
      'a 412 at the right revision',
      [DANA],
      [leave('dana', refused('revision-mismatch'), { ifRevision: 0 })],
      [leave('dana', refused('revision-mismatch'), { ifRevision: 1 })],
    ],
    [
      'a swap refused in a full room',
      [DANA],
      [enter('chris', refused('room-full'))],
      [swap('chris', 'dana', refused('room-full'))],
      { capacity: 1 },
    ],
    ['a read of a write not yet sent', [get('dana', 'dana@1#2')], [enter('dana', 1, THROUGHOUT)], [DANA]],
    [
      'a read of a write that was not applied',
      [],
      [enter('dana', TIMED_OUT), get('dana', 'dana@1')],
      [enter('dana', NOT_APPLIED), get('dana', 'dana@1')],
    ],
    [
      'a new value and then the old',
      [DANA, leave('dana', 2, { at: [20, 100] })],
      [get('dana', 'dana@1'), get('dana')],
      [get('dana'), get('dana', 'dana@1')],
    ],
  ],
  atomic: [
    ['half a batch', [DANA, SWAP], [snapshot(2, 'ashley@2')], [snapshot(2, 'ashley@2 dana@1')]],
    ['the other half', [DANA, SWAP], [snapshot(1, 'dana@1', THROUGHOUT)], [snapshot(1, '', THROUGHOUT)]],
    [
      'data from after its revision',
      [DANA, update('dana', 2)],
      [snapshot(2, 'dana@2', THROUGHOUT)],
      [snapshot(1, 'dana@2', THROUGHOUT)],
    ],
    [
      'old content under a new revision',
      [DANA, update('dana', 2)],
      [snapshot(2, 'dana@2')],
      [snapshot(2, 'dana@1')],
    ],
    ["another write's data", [DANA], [snapshot(1, 'dana@1')], [snapshot(1, 'dana@1#7')]],
    ['a revision that has not come', [DANA], [snapshot(1, 'dana@1')], [snapshot(2, 'dana@1')]],
    ['a wrong count', [DANA], [snapshot(1, 'dana@1')], [snapshot(1, 'dana@1', { count: 2 })]],
    ['an id twice', [DANA], [snapshot(1, 'dana@1')], [snapshot(1, 'dana@1 dana@1')]],
    [
      'half of a batch that timed out',
      [DANA, swap('ashley', 'dana', TIMED_OUT)],
      [snapshot(2, 'ashley@2')],
      [snapshot(2, 'ashley@2 dana@1')],
    ],
    ['half a batch in the feed', [DANA, SWAP], [feed(1, ['ashley@2 -dana'])], [feed(1, ['ashley@2'])]],
  ],
  fresh: [
    ['an old snapshot', [DANA, SWAP], [snapshot(1, 'dana@1', { at: [22, 40] })], [snapshot(1, 'dana@1')]],
    [
      'a stream that starts in the past',
      [DANA, leave('dana', 2)],
      [stream('', { revision: 2 })],
      [stream('', { revision: 1 })],
    ],
    [
      'a feed that stops short',
      [DANA, SWAP],
      [feed(0, ['dana@1'], { synced: 1, ...THROUGHOUT })],
      [feed(0, ['dana@1'], { synced: 1 })],
    ],
  ],
  complete: [
    ['someone who was there throughout', [DANA], [stream('', THROUGHOUT)], [stream('')]],
    [
      'someone who only changed',
      [DANA],
      [leave('dana', 2), stream('', { at: [16, 100] })],
      [update('dana', 2), stream('', { at: [16, 100] })],
    ],
    [
      'someone whose unanswered leave has no revision to be',
      [DANA, leave('dana', TIMED_OUT)],
      [enter('chris', 3), stream('chris@3', { toRevision: 3 })],
      [enter('chris', 2), stream('chris@2#3', { toRevision: 2 })],
    ],
    [
      'one of the crowd',
      [],
      [stream('', { crowd: [[0, 9]] })],
      [
        stream('', {
          crowd: [
            [0, 3],
            [5, 9],
          ],
        }),
      ],
      { crowd: 10 },
    ],
    [
      'someone before the point where it broke',
      [DANA, enter('chris', 2)],
      [stream('chris@2', TIMED_OUT)],
      [stream('dana@1', TIMED_OUT)],
    ],
  ],
  unique: [
    [
      'someone who left and came back',
      [DANA, leave('dana', 2), enter('dana', 3)],
      [stream('dana@3', THROUGHOUT)],
      [stream('dana@1 dana@3', THROUGHOUT)],
    ],
    [
      'one of the crowd',
      [],
      [stream('', { crowd: [[0, 9]] })],
      [
        stream('', {
          crowd: [
            [0, 5],
            [5, 9],
          ],
        }),
      ],
      { crowd: 10 },
    ],
  ],
  'no-phantom': [
    ['someone long gone', [DANA, leave('dana', 2)], [stream('dana@1', { at: [22, 40] })], [stream('dana@1')]],
    ['data long replaced', [DANA, update('dana', 2)], [stream('dana@2')], [stream('dana@1')]],
    ['someone yet to come', [stream('dana@1#2')], [enter('dana', 1, { at: [14, 30] })], [DANA]],
    [
      'someone who never entered',
      [],
      [stream('', { crowd: [[0, 9]] })],
      [stream('', { crowd: [[0, 10]] })],
      { crowd: 10 },
    ],
    [
      'a summary that claims one revision for two',
      [DANA, SWAP],
      [stream('ashley@2 dana@1', { revision: 1, toRevision: 2, ...THROUGHOUT })],
      [stream('ashley@2 dana@1', { revision: 1, toRevision: 1, ...THROUGHOUT })],
    ],
  ],
  gapless: [
    [
      'a gap between the opening list and the changes',
      [DANA, SWAP],
      [feed(2, [], { opening: stream('ashley@2') })],
      [feed(2, [], { opening: stream('dana@1') })],
    ],
    [
      'a gap',
      [DANA, update('dana', 2), update('dana', 3)],
      [feed(0, ['dana@1', 'dana@2', 'dana@3'])],
      [feed(0, ['dana@1', 'dana@3'])],
    ],
    ['a gap on resuming', [DANA, update('dana', 2)], [feed(1, ['dana@2'])], [feed(0, ['dana@2'])]],
    ['a repeat on resuming', [DANA], [feed(0, ['dana@1'])], [feed(1, ['dana@1'])]],
    ['a gap at the end', [DANA], [feed(0, ['dana@1'], { synced: 1 })], [feed(0, [], { synced: 1 })]],
    ['a change that nobody made', [DANA, leave('dana', 2)], [feed(1, ['2 -dana'])], [feed(1, ['2 -chris'])]],
  ],
  durable: [
    ['a revision used again', [DANA, OUTAGE], [enter('chris', 2)], [enter('chris', 1)]],
    ['an acknowledged write gone', [DANA, OUTAGE], [snapshot(1, 'dana@1')], [snapshot(1, '')]],
    [
      'an unanswered write that a reader saw, gone',
      [enter('dana', TIMED_OUT)],
      [OUTAGE, snapshot(0, '')],
      [snapshot(1, 'dana@1'), OUTAGE, snapshot(0, '')],
    ],
  ],
  'within-capacity': [
    ['one too many', [DANA], [SWAP], [enter('ashley', 2)], { capacity: 1 }],
    [
      'one too many, when the feed shows that the hole was not a leave',
      [DANA, leave('dana', TIMED_OUT), update('dana', TIMED_OUT), enter('chris', 3)],
      [feed(1, ['2 -dana'])],
      [feed(1, ['dana@2#3'])],
      { capacity: 1 },
    ],
  ],
};

describe.each(Object.entries(CASES))('%s', (guarantee, cases) => {
  test.each(cases)('rejects %s', (_, shared, good, bad, room) => {
    expect(brokenBy(historyOf([...shared, ...good], room))).toEqual([]);
    expect(brokenBy(historyOf([...shared, ...bad], room))).toEqual([guarantee]);
  });
});

test('a stale point read is neither linearizable nor fresh', () => {
  expect(brokenBy(historyOf([DANA, get('dana')]))).toEqual(['linearizable', 'fresh']);
  expect(brokenBy(historyOf([DANA, SWAP, get('dana', 'dana@1')]))).toEqual(['linearizable', 'fresh']);
});

test('a stale snapshot after an outage is not called a loss when the next write shows none', () => {
  expect(brokenBy(historyOf([DANA, OUTAGE, snapshot(0, ''), enter('chris', 2)]))).toEqual(['fresh']);
  expect(brokenBy(historyOf([DANA, OUTAGE, snapshot(0, ''), enter('chris', 1)]))).toEqual(['durable']);
});

test('an outage counts for a room that did not notice it', () => {
  expect(brokenBy(historyOf([DANA, { ...OUTAGE, room: 1 }, enter('chris', 1)]))).toEqual(['durable']);
});

test('a write that timed out may take effect much later', () => {
  const steps = [
    enter('dana', TIMED_OUT),
    snapshot(0, ''),
    enter('chris', 1),
    snapshot(2, 'chris@1#3 dana@2#1'),
  ];
  expect(brokenBy(historyOf(steps))).toEqual([]);
});

test('a violation names the read, the write that it missed and the one that it showed', () => {
  const { violations } = judge(
    historyOf([DANA, leave('dana', 2), enter('chris', 3), stream('chris@3 dana@1')]),
  );
  expect(violations).toMatchObject([
    {
      guarantee: 'no-phantom',
      id: 'dana',
      message: 'The stream shows dana as of revision 1, who left at 2, yet it read the room at revision 3.',
      operations: [{ number: 4 }, { number: 2 }, { number: 1 }],
    },
  ]);
});

test('every violation is counted, and a few are kept', () => {
  const { violations, guarantees } = judge(historyOf([DANA, ...Array(50).fill(stream(''))]));
  expect([violations.length, guarantees.complete.violations]).toEqual([3, 50]);
});

test('a wild revision is rejected without counting up to it', () => {
  const steps = [DANA, enter('chris', 2 ** 50, THROUGHOUT), enter('brett', refused('room-full'))];
  expect(brokenBy(historyOf(steps, { capacity: 5 }))).toEqual(['linearizable']);
});

describe('the permitted anomaly', () => {
  const anomalies = (steps) => judge(historyOf(steps)).anomalies;
  const both = stream('ashley@2 dana@1', THROUGHOUT);

  test('is a stream of people who never met, and is no violation', () => {
    expect(anomalies([DANA, SWAP, both])).toMatchObject({
      stream: [{ ids: ['ashley', 'dana'] }],
      snapshot: [],
    });
    expect(brokenBy(historyOf([DANA, SWAP, both]))).toEqual([]);
  });

  test('is not counted for people who met at another time', () => {
    expect(anomalies([DANA, SWAP, both, enter('dana', 3)]).stream).toEqual([]);
  });

  test('is not counted when one of the two is a phantom', () => {
    expect(anomalies([DANA, SWAP, stream('ashley@2 dana@1')]).stream).toEqual([]);
  });

  test('is counted for snapshots too', () => {
    expect(anomalies([DANA, SWAP, snapshot(2, 'ashley@2 dana@1')]).snapshot).toHaveLength(1);
  });
});

describe('a run judges nothing', () => {
  const run = (when, last = [snapshot(1, 'dana@1')]) =>
    historyOf([DANA, stream('dana@1', when), snapshot(1, 'dana@1', when), feed(0, ['dana@1']), ...last], {
      capacity: 1,
    });
  const overlapping = { at: [12, 30] };

  test('unless its reads overlapped writes', () => {
    expect(judge(run(overlapping))).toMatchObject({ result: 'held', doubts: [] });
    expect(judge(run({}))).toMatchObject({
      result: 'inconclusive',
      doubts: ['No stream overlapped a write.', 'No snapshot overlapped a write.'],
    });
  });

  test('if the room could not be read at the end', () => {
    expect(judge(run(overlapping, [OUTAGE])).doubts).toEqual([
      'lobby could not be read after its last write.',
    ]);
  });

  test('about a node that never answered', () => {
    expect(judge({ ...run(overlapping), nodes: ['one', 'two'] }).doubts).toEqual(['two never answered.']);
  });

  test('if it is empty', () => {
    expect(judge(historyOf([])).result).toBe('inconclusive');
  });
});
