import { expect, test } from 'vitest';
import { faultsIn } from './flaky-receiver.js';

const arrivals = (...revisions: number[]) =>
  revisions.map((revision) => ({ room: 'hall', type: 'enter', revision, last: true }));

test.each([
  ['repeats and a step', arrivals(1, 2, 1, 2, 3, 2e15), []],
  ['a gap', arrivals(1, 3), ['hall: revision 3 first arrived after 1']],
  ['a wrong order', arrivals(2, 3, 1), ['hall: revision 1 first arrived after 3']],
  ['a missing end', arrivals(1, 2), ['hall: revision 3 never arrived']],
  [
    'half a revision',
    [...arrivals(1, 2), { ...arrivals(3)[0], last: false }],
    ['hall: revision 3 never arrived'],
  ],
])("the trials' check of webhooks, given %s", (_, lines, faults) => {
  expect(faultsIn(lines, [['hall', 3]])).toEqual(faults);
});
