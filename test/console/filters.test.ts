import { expect, it } from 'vitest';
import { guessFilter, idsFrom } from '../../src/console/filters.js';
import { numberText } from '../../src/console/wording.js';
import { openRooms } from '../support/rooms.js';

const PEOPLE = [
  { id: 'ashley', team: 'red', score: 3, 'home town': 'Oslo' },
  { id: 'brett', team: 'deep blue', score: 10 },
  { id: 'a,"(x', team: 'red', score: 7 },
];

it.each([
  ['team=red', ['a,"(x', 'ashley']],
  ['team:red', ['a,"(x', 'ashley']],
  ['data.team:is:red', ['a,"(x', 'ashley']],
  ['team:ne:red', ['brett']],
  ["data.team == 'deep blue'", ['brett']],
  ['team is red and score > 5', ['a,"(x']],
  ['score>=7', ['a,"(x', 'brett']],
  ['id != brett && score < 5', ['ashley']],
  ['Oslo', ['ashley']],
  ['bre', ['brett']],
])('the hint for the filter %s finds whom it means', async (typed, ids) => {
  const room = openRooms().room('r');
  await room.import(PEOPLE);
  await expect(room.snapshot({ where: typed })).rejects.toMatchObject({ status: 400 });
  const where = guessFilter(typed, (await room.snapshot()).occupants);
  expect((await room.snapshot({ where })).occupants.map(({ id }) => id)).toEqual(ids);
});

it('the start of an id is never read as syntax', async () => {
  const room = openRooms().room('r');
  await room.import(PEOPLE);
  expect((await room.snapshot({ where: idsFrom('a,"(') })).occupants).toMatchObject([{ id: 'a,"(x' }]);
});

it('only 0 reads as 0', () => {
  expect([0, 0.0004217, -3e-9, 1234.5678].map(numberText)).toEqual([
    '0',
    '0.000422',
    '-3.00e-9',
    '1,234.568',
  ]);
});
