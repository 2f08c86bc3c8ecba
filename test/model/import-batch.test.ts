import { expect, test } from 'vitest';
import { ImportBatch } from '../../src/model/import-batch.js';
import { occupantTree } from '../../src/model/occupant-tree.js';

async function imported(tree, rows: [id: string, dataText?: string][]) {
  using batch = new ImportBatch();
  for (const [line, [id, dataText]] of rows.entries()) batch.add(id, dataText, line);
  await batch.finish();
  const terms = { revision: 1, enteredAt: '2026-01-01T09:00:00.000Z', replace: false, onNewLeaf() {} };
  return await batch.applyTo(tree, terms);
}

const dataIn = ({ tree }) => [...tree.chunks()].flat().map(({ id, dataText }) => [id, dataText]);

test('a row without data keeps the data of someone present, and gives a newcomer none', async () => {
  const { tree } = await imported(occupantTree(), [['ann', '{"a":1}']]);
  const result = await imported(tree, [['ann'], ['bob']]);
  expect(dataIn(result)).toEqual([
    ['ann', '{"a":1}'],
    ['bob', '{}'],
  ]);
  expect(result).toMatchObject({ entered: 1, updated: 0 });
});

test('a row without data gives way to a row of the same id that has some', async () => {
  const result = await imported(occupantTree(), [['ann'], ['ann', '{"a":1}'], ['ann']]);
  expect(dataIn(result)).toEqual([['ann', '{"a":1}']]);
});
