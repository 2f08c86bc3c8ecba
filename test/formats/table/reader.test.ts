import { describe, expect, test } from 'vitest';
import { adviceIn, roomsByAdvice } from '../advice.js';
import { read, refusal, report } from '../reading.js';
import { REPORTS, SAVINGS } from './reports.js';

const idsOf = (room) => Object.keys(room).sort();

describe.each(REPORTS)('$name', ({ text, ids, options, warns, mayBeRefused }) => {
  test(`gives its people${mayBeRefused ? ' or a refusal' : ''}, however it was saved`, async () => {
    for (const [how, save] of Object.entries(SAVINGS)) {
      const outcome = await report(await save(text), options).catch((error) => error);
      if (mayBeRefused && outcome.status === 400) continue;
      expect({ how, ids: idsOf(outcome.room ?? {}) }).toEqual({ how, ids });
      if (!mayBeRefused) expect(outcome.warnings.length > 0).toBe(warns);
    }
  });

  test('is read rightly by someone who only follows the refusals', async () => {
    for (const file of [text, SAVINGS['padded by a spreadsheet'](text)])
      expect((await roomsByAdvice(file)).map(idsOf)).toContainEqual(ids);
  });
});

describe.each([
  ['codes', (n) => `u${n}`],
  ['words', (n) => `guest-${n.toString(26).replace(/\d/g, (digit) => 'qrstuvwxyz'[digit])}`],
])('after hundreds of rows with %s for ids', (_kind, idOf) => {
  const rows = (from) => Array.from({ length: 300 }, (_, n) => `${idOf(from + n)},Ana Reyes,${n}\n`).join('');
  const long = `id,name,hours\n${rows(0)}`;

  test.each([
    ['a footer that is set apart', '\nPrinted by the front desk,,\n', 300],
    ['the header again', `ID,Name,Hours\n${rows(300)}`, 600],
  ])('%s is no row', async (_what, rest, imported) => {
    expect(await report(long + rest)).toMatchObject({
      imported,
      warnings: [expect.stringContaining('left out')],
    });
  });

  test.each([
    ['a total', 'Total,,44850\n', [301, 300]],
    ['a footer', 'Front desk,,\n', [301, 300]],
    ['a label and a value', 'Exported,2026-05-06,\n', [301, 300]],
    ['a heading', `Sales,,\n${rows(300)}`, [601, 600]],
    ['a narrower table', 'Team,Count\nRed team,1\n', [302, 300]],
  ])('%s among them is refused, and both readings can be had', async (_what, rest, sizes) => {
    expect(await refusal(long + rest)).toMatchObject({ code: 'ambiguous-line', line: 302 });
    const reached = (await roomsByAdvice(long + rest)).map((room) => idsOf(room).length);
    expect([reached[0], reached.at(-1)]).toEqual(sizes);
  });

  test('a second table with the id is noticed', async () => {
    expect(await refusal(`${long}name,id,team\nBo,u900,red\n`)).toMatchObject({ code: 'ambiguous-table' });
  });
});

test('a table is found far below the start of the file', async () => {
  const file = `Time;Event\n${'10:00;Slide shown\n'.repeat(5000)}\nid;name\nu1;Ana\nu2;Bo\n`;
  expect(await report(file)).toMatchObject({ imported: 2, read: { table: 2, line: 5003, delimiter: ';' } });
});

test('the refusal lists each table with its line, heading and columns, before any fault in a row', async () => {
  const file = 'Hosts\nid,role\n,host\n\nGuests\nname,id\nAna,u1\nBo,u2\n';
  expect(await refusal(file)).toEqual({
    status: 400,
    code: 'ambiguous-table',
    detail:
      'More than one table has the column "id". Table 1: line 2, under "Hosts", 1 row of "id", "role". Table 2: line 6, under "Guests", 2 rows of "name", "id". Choose one with table=2 or table=1. If it is all one table, use allRows=true.',
  });
  expect(await refusal(file, { table: 1 })).toMatchObject({ code: 'invalid-id', line: 3 });
  expect(await refusal(file, { table: 3 })).toMatchObject({ code: 'no-such-table' });
});

test('a warning names the lines that are left out, and the way to keep them', async () => {
  const file = 'id,name\nu1,Ana\n\nFront Desk\nBack Office\n';
  const [warning] = (await report(file)).warnings;
  expect(warning).toMatch(/^Lines 4 to 5 .*"Front Desk".*"Back Office"/);
  expect(idsOf(await read(file, ...adviceIn(warning)))).toEqual(['Back Office', 'Front Desk', 'u1']);
});

test('warnings of one kind are counted past the first few', async () => {
  const groups = Array.from({ length: 40 }, (_, n) => `u${n},Ana\nid,name\n`).join('');
  const { warnings } = await report(`id,name\n${groups}`);
  expect(warnings).toHaveLength(6);
  expect(warnings.at(-1)).toContain('40');
});

test.each([
  ['id,name,name,name_2\na,1,2,3', {}, { a: { name: '1', name_3: '2', name_2: '3' } }],
  ['Email,Email\na@x,b@x', { idColumn: 'Email_2' }, { 'b@x': { Email: 'a@x' } }],
  [',id\n0,a', {}, { a: { column_1: '0' } }],
  ['a,1\nb,2,3', { header: false }, { a: { column_2: '1' }, b: { column_2: '2', column_3: '3' } }],
  ['Ana;7\nBo;8', { header: false, idColumn: 'column_2' }, { 7: { column_1: 'Ana' }, 8: { column_1: 'Bo' } }],
  ['id,zip\n="00417",="0150"', {}, { '00417': { zip: '0150' } }],
  ['\u200bid,n\na,1', {}, { a: { n: '1' } }],
  ['id,n\na,1\na,2\na,3', { duplicates: 'first' }, { a: { n: '1' } }],
  ['id,n\na,1\na,2\na,3', { duplicates: 'last' }, { a: { n: '3' } }],
  ['id,address\nu1,"1 Main St\nOslo, Norway"', {}, { u1: { address: '1 Main St\nOslo, Norway' } }],
])('%j with %j', async (file, options, room) => {
  expect(await read(file, options)).toEqual(room);
});

test.each(['1.23457E+17', '1,23457E+11', '4E+15'])('the id %s was rounded by a spreadsheet', async (id) => {
  const { detail, line } = await refusal(`id;email\n${id};ana@x.org\n`);
  expect({ line, advice: adviceIn(detail) }).toEqual({ line: 2, advice: [{ idColumn: 'email' }] });
});

test('a stray quote that takes in other rows is refused, and both readings can be had', async () => {
  const file = 'id\tname\tteam\nu1\t"Red Reyes\tred\nu2\tBo\tblue\nu3\tCy 6\'1"\tred\n';
  expect(await refusal(file)).toMatchObject({ code: 'malformed-csv', line: 2 });
  expect((await roomsByAdvice(file)).map(idsOf)).toEqual([['u1', 'u2', 'u3'], ['u1']]);
});

test.each([
  ['id,n\nana,1\nana\u200b,1\n', /^Line 3: .*U\+200B.* line 2/],
  ['id,n\n\u202aana,1\nana\u200b,1\n', /^Line 3: .*U\+200B.* line 2/],
  ['["a\u00a0b",\n"a b"]', /^Line 1: .*U\+00A0.* line 2/],
])('two ids that look the same are refused: %j', async (file, detail) => {
  expect(await refusal(file)).toMatchObject({ code: 'invalid-id', detail: expect.stringMatching(detail) });
  expect((await roomsByAdvice(file)).map((room) => idsOf(room).length)).toEqual([2]);
});

test('an invisible character in an id that has no twin is named', async () => {
  const { warnings } = await report('id,n\nbo,1\nana\u200b,1\n');
  expect(warnings).toEqual([expect.stringMatching(/^Line 3: .*U\+200B/)]);
});

test('a first row that would be taken for the header is refused', async () => {
  const { detail } = await refusal('ana@x.org\nbo@x.org\n', { idColumn: 'ana@x.org' });
  expect(adviceIn(detail)).toEqual([{ header: false }]);
});

test('a row of words among numbered rows is a row', async () => {
  const rows = Array.from({ length: 1000 }, (_, n) => `${n},p${n}@x.org,${n % 7}\n`);
  const file = `id,email,score\n${rows.toSpliced(100, 0, 'Guest,No Email,Absent\n').join('')}`;
  expect(await report(file, { mode: 'replace' })).toMatchObject({ imported: 1001, warnings: [] });
});

test('a name that starts like a total is a row', async () => {
  expect(idsOf(await read('id,floor\nAna Reyes,1\nSum Ling,2\n'))).toEqual(['Ana Reyes', 'Sum Ling']);
});

test('dashes in a file of one column are not dropped', async () => {
  expect((await roomsByAdvice('id\nana\n--\nbo\n')).map(idsOf)).toEqual([
    ['--', 'ana', 'bo'],
    ['ana', 'bo'],
  ]);
});

test('the advised id column is one that rows have filled', async () => {
  const file = 'Topic,Email\nSync,\n\nName,Email,Minutes\nAna Reyes,,4\nBo Lindqvist,,3\n';
  expect((await roomsByAdvice(file)).map(idsOf)).toEqual([['Ana Reyes', 'Bo Lindqvist']]);
});

test.each(['x', '3-1', '1,,2'])('skipLines=%s is refused', async (skipLines) => {
  expect(await refusal('id\na\n', { skipLines })).toMatchObject({ code: 'invalid-request' });
});

test('blank lines count against the limit on rows', async () => {
  const problem = await refusal(`id\na${'\n'.repeat(1000)}`, { limits: { maxImportRows: 100 } });
  expect(problem).toMatchObject({ limit: 'max-import-rows' });
});

test('a file whose every id is empty cannot replace a room', async () => {
  const options = { skipEmptyIds: true, mode: 'replace' };
  expect(await refusal('id,name,team\n,Ana,red\n', options)).toMatchObject({ code: 'empty-import' });
});

test.each([{ sheet: 'Guests' }, { rows: 'users' }])('%j is refused for CSV', async (options) => {
  expect(await refusal('id\na\n', options)).toMatchObject({ code: 'invalid-request' });
});

test('a huge cell that starts like a rule is judged like any other', async () => {
  const { status, detail } = await refusal(`id\n${'-'.repeat(900_000)}x\n`);
  expect({ status, detail }).toEqual({
    status: 400,
    detail: expect.stringContaining('longer than 256 bytes'),
  });
});
