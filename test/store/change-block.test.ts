import { expect, test } from 'vitest';
import { Entry } from '../../src/model/entry.js';
import { timedEvent } from '../../src/model/person-event.js';
import {
  decodeChanges,
  decodeLeaseSets,
  encodeChange,
  encodeLeaseSet,
} from '../../src/store/change-block.js';

const ines = Entry.of('ines', '{"zone":"T5"}', '2026-01-01T09:00:00.000Z', 3);
const blank = { revision: 4, at: 9000, before: undefined, after: undefined, lastSeenAt: undefined };

test.each([
  ['an enter', { ...blank, after: ines }],
  ['a timed enter', { ...blank, after: ines, time: 0 }],
  ['an expiry', { ...blank, before: ines, lastSeenAt: 1000, time: 3000 }],
  ['the end of lingering', { ...blank, before: ines, lingered: true as const, time: 3000 }],
  ['an erased change', { ...blank, erasedAt: 7 }],
  ['a step', { ...blank, revision: 1_800_000_000_000_000, stepFrom: 0 }],
])('%s is decoded whole, from five fields', (_, change) => {
  const text = encodeChange(change);
  expect(text.split('\t')).toHaveLength(5);
  expect(decodeChanges(text + text)).toStrictEqual([change, change]);
});

test('lease sets are decoded whole', () => {
  const leases = [{ name: 'tab', ttl: 1.5, deadline: 2000 }];
  const leaseSets = [
    { id: 'ines', leases, seq: { value: -3, until: null }, latest: timedEvent('ines', 5, '{"a":"\\t"}', 30) },
    { id: 'hash', leases: [], erasure: { revision: 7, at: 1000, until: 9000 } },
    { id: 'dropped', leases: [] },
  ];
  expect(decodeLeaseSets(leaseSets.map(encodeLeaseSet).join(''))).toEqual(leaseSets);
});
