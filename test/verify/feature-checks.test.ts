import { describe, expect, test } from 'vitest';
import { judge } from '../../src/verify/judge.js';
import {
  brokenBy,
  enter,
  feed,
  get,
  historyOf,
  leave,
  snapshot,
  stream,
  TIMED_OUT,
  update,
} from './histories.js';

// Times are in milliseconds here. Odd writes are on the red team, and even ones on the blue.
const at = (start, end = start + 5) => ({ at: [start * 1000, end * 1000] });
const SLACK = 500;
const history = (steps) => ({ ...historyOf(steps), slack: SLACK * 1000 });

const renew = (lease, time, more?) => ({
  kind: 'renew',
  id: 'dana',
  lease,
  ttl: 600_000,
  ...at(time),
  ...more,
});
const release = (lease, time, more?) => ({ ...renew(lease, time, more), kind: 'release' });
const there = (time, found = 1) => ({ kind: 'look', id: 'dana', found, ...at(time) });
const gone = (time, end?) => ({ kind: 'look', id: 'dana', ...at(time, end) });
const join = (more?) => ({
  kind: 'join',
  id: 'dana',
  linger: 300_000,
  joinedAt: 10_000,
  openAt: 500_000,
  ...at(0, 510),
  ...more,
});
const seq = (kind, seq, time, more?) => ({
  kind: `seq-${kind}`,
  id: 'dana',
  seq,
  stale: false,
  ...at(time),
  ...more,
});
const STALE = { stale: true };
const UNANSWERED = { ...TIMED_OUT, stale: undefined };
const outage = (time) => get('chris', '', { outcome: 'failed', code: 'unreachable', ...at(time) });
const slowRequest = (start, end) => get('chris', '', at(start, end));

/** Each change is `[revision, type or reason, id, write, previous]`, and a revision of its own. */
const filtered = (changes, more?) => ({
  kind: 'filtered-feed',
  selected: false,
  after: 0,
  commits: changes.map(([revision, type, id, write = 0, previous = 0]) => ({
    revision,
    changes: [[type, id, write, previous]],
  })),
  ...more,
});
const live = (results, more?) => ({
  kind: 'live-collect',
  results: results.map(([revision, result, time = 1000]) => ({ revision, result, time })),
  at: [0, 1000],
  ...more,
});
const past = (kind, from, to, text, more?) => ({
  kind,
  from,
  to,
  ids: [],
  listed: { occupants: stream(text).occupants, crowd: [] },
  ...more,
});

const RED = enter('dana', 1);
const RED_ENTERS = [1, 'enter', 'dana', 1];
const STILL_RED = [RED, get('dana', 'dana@1'), update('dana', 2)];
const CAME_AND_WENT = [RED, leave('dana', 2), enter('ashley', 3)];
const WATCHED = [there(700), there(1400)];

/** Histories that differ in their last operations: [name, shared steps, good ending, bad ending]. */
const CASES = {
  'never-early': [
    ['an absence within the ttl', [renew('a', 0)], [gone(610)], [gone(400)]],
    [
      'an absence within the ttl, unless its answer came after',
      [renew('a', 0)],
      [gone(400, 900)],
      [gone(400, 500)],
    ],
    [
      'a renewal that entered anew',
      [renew('a', 0)],
      [renew('a', 700, { entered: true })],
      [renew('a', 300, { entered: true })],
    ],
    [
      'one tab taking the other with it',
      [renew('a', 0), renew('b', 10)],
      [release('a', 20), release('b', 30, TIMED_OUT), gone(50)],
      [release('a', 20), gone(50)],
    ],
    ['an absence after an outage', [renew('a', 0), outage(100)], [there(300)], [gone(300)]],
  ],
  'no-ghost': [
    ['a lease that never lapses', [renew('a', 0), there(700)], [there(1000)], [there(1400)]],
    ['one that outlasts its grace', [renew('a', 0), outage(500), ...WATCHED], [], [there(1700)]],
    [
      'one that is late, unless the server was slow',
      [renew('a', 0), ...WATCHED],
      [slowRequest(100, 1200)],
      [],
    ],
    ['one that is late, unless nobody was looking', [renew('a', 0), there(1400)], [], [there(700)]],
    [
      'one that is late, unless a renewal went unanswered',
      [renew('a', 0), ...WATCHED],
      [renew('a', 10, TIMED_OUT)],
      [],
    ],
    [
      'someone whose leases were all ended',
      [renew('a', 0), renew('b', 10), release('a', 20), there(50)],
      [release('b', 30, TIMED_OUT)],
      [release('b', 30)],
    ],
  ],
  'filtered-feed': [
    [
      'no leave for someone updated out of the filter',
      [RED, update('dana', 2)],
      [filtered([RED_ENTERS, [2, 'filtered', 'dana', 1]], { synced: 2 })],
      [filtered([RED_ENTERS], { synced: 2 })],
    ],
    [
      'a leave with the wrong reason',
      [RED, leave('dana', 2)],
      [filtered([RED_ENTERS, [2, 'left', 'dana', 1]])],
      [filtered([RED_ENTERS, [2, 'filtered', 'dana', 1]])],
    ],
    [
      'someone who does not match',
      [RED, enter('chris', 2)],
      [filtered([RED_ENTERS], { synced: 2 })],
      [filtered([RED_ENTERS, [2, 'enter', 'chris', 2]])],
    ],
    [
      'a wrong previous',
      STILL_RED,
      [filtered([RED_ENTERS, [2, 'update', 'dana', 3, 1]])],
      [filtered([RED_ENTERS, [2, 'update', 'dana', 3, 3]])],
    ],
    [
      'an update that leaves the selection equal',
      STILL_RED,
      [filtered([[1, 'enter', 'dana']], { selected: true, synced: 2 })],
      [
        filtered(
          [
            [1, 'enter', 'dana'],
            [2, 'update', 'dana'],
          ],
          { selected: true },
        ),
      ],
    ],
    ['a repeat', [RED], [filtered([RED_ENTERS])], [filtered([RED_ENTERS, RED_ENTERS])]],
    [
      'an opening list that is not filtered',
      [RED, enter('chris', 2)],
      [filtered([], { after: 2, opening: stream('dana@1') })],
      [filtered([], { after: 2, opening: stream('chris@2 dana@1') })],
    ],
  ],
  'live-result': [
    [
      'the result of another revision',
      [RED, enter('chris', 2)],
      [live([[2, { blue: 2, red: 1 }]])],
      [live([[2, { red: 1 }]])],
    ],
    [
      'results that go back',
      [RED],
      [
        live([
          [0, {}],
          [1, { red: 1 }],
        ]),
      ],
      [
        live([
          [1, { red: 1 }],
          [0, {}],
        ]),
      ],
    ],
    ['a revision that nobody made', [RED], [live([[1, { red: 1 }]])], [live([[2, { red: 1 }]])]],
    ['results that stop', [RED], [live([[0, {}]], at(0, 400))], [live([[0, {}]], at(0, 900))]],
    [
      'results that stop, unless the room came back to the last',
      [RED, live([[0, {}]], at(0, 900))],
      [leave('dana', 2)],
      [],
    ],
    [
      'results that stop, unless the server was in trouble',
      [RED, live([[0, {}]], at(0, 900))],
      [outage(600)],
      [],
    ],
  ],
  'exact-past': [
    [
      'the present in place of the past',
      CAME_AND_WENT,
      [past('snapshot-at', 1, 1, 'dana@1')],
      [past('snapshot-at', 1, 1, 'ashley@3')],
    ],
    [
      'a visitor left out',
      CAME_AND_WENT,
      [past('visitors', 1, 3, 'ashley@3 dana@1', { ids: ['dana'] })],
      [past('visitors', 1, 3, 'ashley@3')],
    ],
    [
      'a visitor who is said to be still there',
      CAME_AND_WENT,
      [past('visitors', 1, 2, 'dana@1', { ids: ['dana'] })],
      [past('visitors', 1, 2, 'dana@1')],
    ],
    [
      'a meeting that never was',
      CAME_AND_WENT,
      [past('together', 0, 3, '', { ids: ['dana', 'ashley'], together: false })],
      [past('together', 0, 3, '', { ids: ['dana', 'ashley'], together: true })],
    ],
    [
      'someone missing, unless an unanswered leave may be why',
      [RED],
      [leave('dana', TIMED_OUT), enter('chris', 3), past('snapshot-at', 3, 3, 'chris@3')],
      [get('chris'), enter('chris', 2), past('snapshot-at', 2, 2, 'chris@2#3')],
    ],
  ],
  'seq-order': [
    [
      'a late enter that is applied',
      [seq('leave', 2, 0)],
      [seq('enter', 1, 10, STALE)],
      [seq('enter', 1, 10)],
    ],
    [
      'two copies that are both applied',
      [seq('enter', 1, 0)],
      [seq('enter', 1, 1, STALE)],
      [seq('enter', 1, 1)],
    ],
    [
      'a skip that nothing explains',
      [],
      [seq('enter', 2, 0, UNANSWERED), seq('leave', 1, 10, STALE)],
      [seq('enter', 1, 0), seq('leave', 2, 10, STALE)],
    ],
    [
      'a skipped write that took effect',
      [seq('leave', 2, 0), seq('enter', 1, 10, STALE)],
      [gone(20)],
      [there(20, 2)],
    ],
    ['the lower of two that raced', [seq('enter', 2, 0), seq('leave', 1, 1)], [there(20)], [gone(20)]],
  ],
  socket: [
    ['a join that ends while its socket is open', [join()], [there(200)], [gone(200)]],
    ['a join that does not linger', [join(), there(200)], [gone(850)], [gone(600)]],
    ['a join that outlives its socket', [join(), there(200), there(700)], [there(1200)], [there(1400)]],
    [
      'one that does, unless the close may have gone unheeded',
      [join(), there(200), ...WATCHED],
      [outage(520)],
      [],
    ],
    [
      'a gap in its feed',
      [RED, enter('chris', 2)],
      [feed(0, ['dana@1', 'chris@2'], { socket: true })],
      [feed(0, ['chris@2'], { socket: true })],
    ],
  ],
};

describe.each(Object.entries(CASES))('%s', (guarantee, cases) => {
  test.each(cases)('rejects %s', (_, shared, good, bad) => {
    expect(brokenBy(history([...shared, ...good]))).toEqual([]);
    expect(brokenBy(history([...shared, ...bad]))).toEqual([guarantee]);
  });
});

test.each([
  ['linearizable', get('dana', 'dana@1')],
  ['linearizable', there(20)],
  ['atomic', snapshot(1, 'dana@1')],
  ['no-phantom', stream('dana@1')],
  ['gapless', feed(0, ['dana@1'])],
  ['filtered-feed', filtered([RED_ENTERS])],
  ['exact-past', past('snapshot-at', 1, 1, 'dana@1')],
])('an altered occupant breaks %s', (guarantee, read) => {
  const altered = { id: 'dana', found: '{"via":"proxy"}', expected: '{}' };
  expect(brokenBy(history([RED, read]))).toEqual([]);
  expect(brokenBy(history([RED, { ...read, altered }]))).toEqual([guarantee]);
});

test('a feature that always fails or is refused leaves a doubt', () => {
  const doubts = (status) => judge(history([live([], { outcome: 'failed', status })])).doubts.join();
  for (const status of [503, 400]) expect(doubts(status)).toContain('live-result');
  expect(doubts(400)).toContain('refused every live-collect (HTTP 400');
});

describe('a step in the revisions', () => {
  const STEP = 1.8e15;
  const OUTAGE = get('dana', '', { outcome: 'failed', status: 503 });
  const brokenAcross = (steps, epochs = 2) => brokenBy({ ...history([enter('dana', 1), ...steps]), epochs });
  const carriesOn = [
    OUTAGE,
    snapshot(STEP, 'dana@1'),
    enter('brett', STEP + 1),
    snapshot(STEP + 1, `dana@1 brett@${STEP + 1}#4`),
    feed(0, ['dana@1'], { resetAt: STEP }),
  ];

  test('passes with a new epoch, and only with one', () => {
    expect(brokenAcross(carriesOn)).toEqual([]);
    expect(brokenAcross(carriesOn.slice(0, 2))).toEqual([]);
    expect(brokenAcross(carriesOn, 1)).toContain('linearizable');
  });

  test('excuses no lost write, and no small gap', () => {
    expect(brokenAcross([OUTAGE, snapshot(STEP, '')])).toEqual(['durable']);
    expect(brokenAcross([enter('brett', 3)])).toEqual(['linearizable']);
  });
});

test('a run that killed the server must have tested durable', () => {
  expect(judge({ ...history([]), kills: 2 }).doubts.join()).toContain('durable');
  expect(judge(history([])).doubts.join()).not.toContain('durable');
});

describe('awareness', () => {
  const watched = (seen, waited, more = {}) => ({
    kind: 'awareness',
    id: 'dana',
    views: [{ since: 100_000, until: (100 + waited) * 1000, seen, expected: '{"tab":1}' }],
    ...at(50, 100 + waited),
    ...more,
  });

  test('a view may be wrong for the slack, or after trouble, and not otherwise', () => {
    const trouble = { ...there(60), ...TIMED_OUT };
    expect(brokenBy(history([watched('{"tab":1}', 800)]))).toEqual([]);
    expect(brokenBy(history([watched('{}', 400)]))).toEqual([]);
    expect(brokenBy(history([watched('{}', 800), trouble]))).toEqual([]);
    expect(brokenBy(history([watched('{}', 800)]))).toEqual(['awareness']);
  });
});

describe('event-time', () => {
  // In at 5, to zone b at 15 for 10 s, and at 35 a leave and an enter, of which the enter comes last.
  const events = [
    [35, 'a', null],
    [15, 'b', 10],
    [35, null, null],
    [5, 'a', null],
    [15, 'b', 10],
  ];
  const visits = [
    [5, 15, 'a'],
    [15, 25, 'b'],
    [35, 50, 'a'],
  ];
  const brokenWith = (answers) =>
    brokenBy(
      history([{ kind: 'timed-events', id: 'dana', span: 50, events, visits, zone: 'a', ...answers }]),
    );

  test('the visits of the events in order pass, and an unanswered script is not judged', () => {
    expect(brokenWith({})).toEqual([]);
    expect(brokenWith({ visits: [], ...TIMED_OUT })).toEqual([]);
  });

  test.each([
    ['someone who is absent now', { zone: null }],
    ['a missing visit', { visits: visits.slice(1) }],
    ['a repeated visit', { visits: [...visits, visits[1]] }],
    ['a ttl that is ignored', { visits: visits.with(1, [15, 35, 'b']) }],
  ])('%s breaks it', (_, answers) => {
    expect(brokenWith(answers)).toEqual(['event-time']);
  });
});
