import { expect, test } from 'vitest';
import { dataOf, ExpectedOccupants } from '../../src/verify/workload/expected-occupants.js';
import { SCENES } from '../../src/verify/workload/scenes.js';

const dana = { id: 'a-1', data: dataOf(7), enteredAt: '2026-01-01T09:00:00.000Z', revision: 3 };

function alteredIn(occupant) {
  const originals = new ExpectedOccupants(SCENES[0]);
  const reply = {};
  for (const shown of [dana, occupant]) originals.compare(reply, shown);
  return reply.altered;
}

test('the order of fields is no alteration', () => {
  const reversed = (fields) => Object.fromEntries(Object.entries(fields).reverse());
  expect(alteredIn(reversed({ ...dana, data: reversed(dana.data) }))).toBeUndefined();
});

test.each([
  { via: 'proxy' },
  { data: { ...dana.data, via: 'proxy' } },
  { data: { write: 7, team: 'red' } },
  { data: { ...dana.data, note: dana.data.note.replace('ë', '?') } },
  { data: null },
  { enteredAt: '2026-01-01T09:00:00.001Z' },
  { revision: 4 },
])('%j is one', (change) => {
  const occupant = { ...dana, ...change };
  expect(alteredIn(occupant)).toMatchObject({ id: 'a-1', found: JSON.stringify(occupant) });
});
