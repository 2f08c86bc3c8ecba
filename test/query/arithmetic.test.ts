import { expect, test } from 'vitest';
import { collect, holding, refusal, room } from './ask.js';

const amounts = holding(12, '9', null, '', undefined, 12);

test.each([
  ['summing(data.x)', 33, 0],
  ['averaging(data.x)', 11, null],
  [
    'summarizing(data.x)',
    { count: 3, sum: 33, min: 9, max: 12, average: 11 },
    { count: 0, sum: 0, min: null, max: null, average: null },
  ],
  ['reducing(data.x,sum)', 33, 0],
  ['toMap(data.x,data.x,sum)', { 12: 24, 9: 9, null: 0, '': 0 }, { null: 0 }],
])('%s leaves out null, empty and missing values', async (collector, result, ofNoNumbers) => {
  expect(await collect(amounts, collector)).toEqual(result);
  expect(await collect(holding(null), collector)).toEqual(ofNoNumbers);
});

const ADDING = [
  'summing(data.x)',
  'averaging(data.x)',
  'summarizing(data.x)',
  'reducing(data.x,sum)',
  'toMap(id,data.x,sum)',
  'groupingBy(id,teeing(counting(),summing(data.x)))',
  'mapping(data,summing(it.x))',
  'flatMapping(data.x,toMap(it,it,sum))',
];

test.each(ADDING)('%s refuses what is no number, and names a where that leaves it out', async (collector) => {
  for (const x of ['1,200', 'a "b"', true, { n: 1 }, ['n/a'], '12345678901234567890', 'x'.repeat(5000)]) {
    const good = { ashley: { x: 5 }, dana: { x: '7' } };
    const people = room({ ...good, 'brett, "B"': { x } });
    const problem = await refusal(() => collect(people, collector));
    expect(problem).toMatchObject({ status: 422, code: 'not-a-number', id: 'brett, "B"' });
    expect(problem.detail).toContain(`where=${problem.where}`);
    expect(await collect(people, collector, { where: [problem.where] })).toEqual(
      await collect(room(good), collector),
    );
  }
});
