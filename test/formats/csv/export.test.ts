import { parse } from 'csv-parse/sync';
import { stringify } from 'csv-stringify/sync';
import { expect, test } from 'vitest';
import { csvHeader, csvRows } from '../../../src/formats/csv/export.js';
import { Entry } from '../../../src/model/entry.js';
import { DEFAULT_LIMITS } from '../../../src/model/limits.js';
import { parseCriteria } from '../../../src/query/criteria.js';
import { read } from '../reading.js';

const AT = '2026-01-01T09:00:00.000Z';

function exported(room, select = undefined) {
  const { selection } = parseCriteria({ select }, DEFAULT_LIMITS);
  const entries = Object.entries(room).map(([id, data]) => Entry.of(id, JSON.stringify(data), AT, 3));
  return csvHeader(selection) + csvRows(entries, selection);
}

const FORMULAS = ['=1+1', '+1', '-1', '@SUM(A1)', ' =1', '＝1', "'=x", "''=x", '--'];
const IDS = [
  ...FORMULAS,
  '007',
  ' padded ',
  '\u00a0',
  "'",
  "'a",
  'a,b',
  'a;b',
  '"',
  'id',
  '```',
  '😀',
  'Total',
];
const room = Object.fromEntries(IDS.map((id) => [id, { text: id }]));

test('is RFC 4180 with a byte-order mark', () => {
  expect(exported({ dana: { team: 'red' }, '007': {} })).toBe(
    `\ufeffid,data,enteredAt,revision\r\ndana,"{""team"":""red""}",${AT},3\r\n"007",{},${AT},3\r\n`,
  );
});

test('has a plain column for each selected path', () => {
  const data = { 'Dept. No': 'a\nb', n: -2, ok: true, none: null, list: [1] };
  const csv = exported({ a: data }, 'id,data."Dept. No",data.n,data.ok,data.none,data.list,data.absent');
  expect(parse(csv, { bom: true })).toEqual([
    ['id', 'data."Dept. No"', 'data.n', 'data.ok', 'data.none', 'data.list', 'data.absent'],
    ['a', 'a\nb', '-2', 'true', '', '[1]', ''],
  ]);
});

test('keeps a row whose only cell is empty', () => {
  expect(exported({ a: {}, b: { x: 1 } }, 'data.x')).toBe('\ufeffdata.x\r\n""\r\n1\r\n');
});

test.each([...FORMULAS, '\t1', '\r1'])('%j stays text', (text) => {
  expect(parse(exported({ [text]: { text } }, 'id,data.text'))[1]).toEqual([`'${text}`, `'${text}`]);
  expect(parse(exported({ [text]: {} }))[1][0]).toBe(`'${text}`);
});

test.each([undefined, 'id,data', 'data.text,id,revision', 'id,data,data.text'])(
  'imports back with select=%s',
  async (select) => {
    // Without `data`, nothing tells the id `Total` from a total that someone has added.
    const allRows = select?.split(',').includes('data') === false;
    expect(await read(exported(room, select), { allRows })).toEqual(room);
  },
);

test('a list of ids imports back', async () => {
  expect(Object.keys(await read(exported(room, 'id'), { allRows: true })).sort()).toEqual([...IDS].sort());
});

test('imports back after it is saved with semicolons', async () => {
  const guarded = Object.fromEntries(FORMULAS.map((id) => [id, { n: 1 }]));
  expect(await read(stringify(parse(exported(guarded), { bom: true }), { delimiter: ';' }))).toEqual(guarded);
});
