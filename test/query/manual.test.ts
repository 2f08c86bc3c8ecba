import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { GRAMMAR } from '../../src/query/syntax/collector.js';
import { collect, list, room } from './ask.js';

const page = readFileSync(new URL('../../docs/queries.md', import.meta.url), 'utf8');
const occupants = page.match(/^\{"id".*/gm).map((line) => JSON.parse(line));
const entries = room(Object.fromEntries(occupants.map(({ id, data }) => [id, data])));

/** The rows of every table under this heading: what is asked, and the JSON that it gives. */
function examples(heading) {
  const tables = page.split('\n\n').filter((block) => block.startsWith(heading));
  const rows = [...tables.join('\n').matchAll(/^\| `(.*)` \| `(.*)` \|$/gm)];
  if (rows.length === 0) throw new Error(`The manual has no table ${heading}`);
  return rows.map(([, asked, answer]) => [asked, JSON.parse(answer)]);
}

test.each(examples('| query | ids |'))('%s', async (text, ids) => {
  const parameters = new URLSearchParams(text);
  const limit = parameters.has('limit') ? Number(parameters.get('limit')) : undefined;
  const query = { ...Object.fromEntries(parameters), where: parameters.getAll('where'), limit };
  expect((await list(entries, query)).map(({ id }) => id)).toEqual(ids);
});

test.each(examples('| collector | result |'))('%s', async (collector, result) => {
  expect(await collect(entries, collector)).toEqual(result);
});

test('every collector is in the manual', () => {
  expect(Object.keys(GRAMMAR).filter((name) => !page.includes(`\`${name}(`))).toEqual([]);
});
