import { gzipSync } from 'node:zlib';
import { parse } from 'csv-parse/sync';
import { expect, test } from 'vitest';
import { adviceIn, roomsByAdvice } from '../advice.js';
import { fixture, GUESTS, read, refusal, report } from '../reading.js';
import { workbook, workbookParts, zip } from './building.js';

const GUEST_SHEET = { Guests: parse(fixture('guests.csv')) };
const SHEET = 'xl/worksheets/sheet0.xml';

test('a workbook gives the room that its CSV gives, however it arrives', async () => {
  const file = await workbook(GUEST_SHEET);
  expect(await report(file, { piece: 1 })).toMatchObject({
    room: GUESTS,
    warnings: [],
    read: { format: 'xlsx', sheet: 'Guests' },
  });
  expect(await read(gzipSync(file))).toEqual(GUESTS);
});

test.each([
  [[417, '00000'], '00417'],
  [123456789012345, '123456789012345'],
  [0.1 + 0.2, '0.3'],
  [[1250.5, 4], '1,250.50'],
  [[0.25, 9], '25%'],
  [[46148, 14], '5/6/2026'],
  [[46148.4375, 'yyyy-mm-dd hh:mm'], '2026-05-06 10:30'],
  [[1.5, '[h]:mm'], '36:00'],
  [[7, '[[nonsense'], '7'],
  [[7.5, 'GENERAL'], '7.5'],
  [[123456789012, 'GENERAL'], '123456789012'],
  [{ xml: ' t="inlineStr"><v>417.0</v><is><t>00417</t></is>' }, '00417'],
  [{ xml: ' t="b"><v>1</v>' }, 'TRUE'],
  [{ xml: ' t="e"><f>1/0</f><v>#DIV/0!</v>' }, '#DIV/0!'],
  [{ xml: ' t="str"><f>A1&amp;"x"</f><v>a &amp; b</v>' }, 'a & b'],
  [{ xml: ' t="d"><v>2026-05-06</v>' }, '2026-05-06'],
  [
    {
      xml: ' t="inlineStr"><is><r><t>A&#128512;</t></r><r><t><![CDATA[&lt;]]></t></r><rPh><t>x</t></rPh></is>',
    },
    'A😀&lt;',
  ],
  ['one_x000D_\ntwo _x005F_x0041_', 'one\ntwo _x0041_'],
])('the cell %j shows %j', async (cell, value) => {
  expect(
    await read(
      await workbook({
        S: [
          ['id', 'value'],
          ['a', cell],
        ],
      }),
    ),
  ).toEqual({ a: { value } });
});

test('dates may count from 1904, and durations do not', async () => {
  const file = await workbook(
    {
      S: [
        ['id', 'on', 'for'],
        ['a', [44686, 'yyyy-mm-dd'], [1.5, '[h]:mm']],
      ],
    },
    { date1904: true },
  );
  expect(await read(file)).toEqual({ a: { on: '2026-05-06', for: '36:00' } });
});

const valuesOf = async (cells, options = {}) => {
  const room = await read(
    await workbook({ S: [['id', 'value'], ...cells.map((cell, n) => [n + 1, cell])] }, options),
  );
  return Object.values(room).map(({ value }) => value);
};

test('a month alone counts from 1904 too, and minutes do not', async () => {
  const cells = [
    [44686, 'mmmm'],
    [44680, 'mmm'],
    [44680, 'mm'],
    [0.01, 'mm:ss'],
  ];
  expect(await valuesOf(cells, { date1904: true })).toEqual(['May', 'Apr', '04', '14:24']);
});

test('a cell that holds an ISO date or time shows it in its format', async () => {
  const iso = (text, style) => ({ xml: ` t="d" s="${style}"><v>${text}</v>` });
  const styles = [
    [0, 'yyyy-mm-dd hh:mm'],
    [0, 'h:mm:ss.0'],
  ];
  const cells = [
    iso('2026-05-06T10:30', 1),
    iso('2026-05-06 10:30:00Z', 1),
    iso('10:30:05.5', 2),
    iso('T00:00:00', 2),
  ];
  expect((await valuesOf([...styles, ...cells], { date1904: true })).slice(2)).toEqual([
    '2026-05-06 10:30',
    '2026-05-06 10:30',
    '10:30:05.5',
    '0:00:00.0',
  ]);
});

test('a ">" within an attribute is text, wherever the XML is cut', async () => {
  const parts = workbookParts({ S: [['id'], ...Array.from({ length: 300 }, (_, n) => [n])] });
  const sheet = parts[SHEET]
    .replaceAll('<row ', `<row note="${'>'.repeat(300)}" `)
    .replaceAll('<c ', '<c x="a>b" ');
  const { room, warnings } = await report(
    await zip({ ...parts, [SHEET]: sheet.replace(/(<row note="[^"]*" r="\d+")/g, '$1 hidden="1"') }),
  );
  expect([Object.keys(room).length, warnings.at(-1)]).toEqual([300, 'In all there are 301 hidden rows.']);
});

test('a macro module is no sheet', async () => {
  const parts = workbookParts(GUEST_SHEET);
  const main = parts['xl/workbook.xml'].replace('</sheets>', '<sheet name="Module1" r:id=""/></sheets>');
  expect(await read(await zip({ ...parts, 'xl/workbook.xml': main }))).toEqual(GUESTS);
});

test('a merged cell counts for each of its rows, and a merged title stays a title', async () => {
  const parts = workbookParts({ S: [['Staff'], ['id', 'team'], ['a', 'red'], ['b'], ['c', 'blue']] });
  const merges = '<mergeCells><mergeCell ref="B3:B4"/><mergeCell ref="A1:B1"/></mergeCells>';
  const sheet = parts[SHEET].replace('</sheetData>', `</sheetData>${merges}`);
  expect(await read(await zip({ ...parts, [SHEET]: sheet }))).toEqual({
    a: { team: 'red' },
    b: { team: 'red' },
    c: { team: 'blue' },
  });
});

test('prefixes and references may be as other writers have them', async () => {
  const parts = workbookParts(GUEST_SHEET);
  const sheet = parts[SHEET].replace(/<(\/?)(?=\w)/g, '<$1x:').replace(/<x:row r="\d+"/g, '<x:row');
  expect(await read(await zip({ ...parts, [SHEET]: sheet }))).toEqual(GUESTS);
});

test('an id with more digits than a spreadsheet keeps is refused, whatever its format', async () => {
  const file = await workbook({ S: [['id'], [[1234567890123450, '0']]] });
  expect(await refusal(file)).toMatchObject({
    code: 'invalid-id',
    detail: expect.stringMatching(/^Sheet "S", line 2: .*rounded/),
  });
});

test('the one sheet with the id column is read, and the others are named', async () => {
  const file = await workbook({
    Cover: [['May']],
    Teams: [
      ['team', 'size'],
      ['red', 2],
    ],
    ...GUEST_SHEET,
    _Old: [['id'], ['z']],
  });
  const { room, warnings } = await report(file);
  expect(room).toEqual(GUESTS);
  for (const name of ['Cover', 'Teams', '_Old']) expect(warnings.join()).toContain(`"${name}"`);
  expect(await read(file, ...warnings.flatMap(adviceIn))).toEqual({ z: {} });
});

test('of several sheets with the id column, each can be had by following the refusal', async () => {
  const file = await workbook({ 'Day 1': [['id'], ['a']], 'Day 2': [['id'], ['b']] });
  expect(await refusal(file)).toMatchObject({
    code: 'ambiguous-table',
    detail: expect.stringContaining('sheet="Day 2"'),
  });
  expect(await roomsByAdvice(file)).toEqual([{ a: {} }, { a: {} }, { b: {} }, { b: {} }, { a: {}, b: {} }]);
  expect(await read(file, { sheet: '2' })).toEqual({ b: {} });
  expect(await roomsByAdvice(file, { sheet: 'Day 3' })).toEqual([{ a: {} }, { b: {} }]);
});

test('a formula that was never calculated is pointed out', async () => {
  const { warnings } = await report(
    await workbook({
      S: [
        ['id', 'n'],
        ['a', { xml: '><f>1+1</f><v></v>' }],
      ],
    }),
  );
  expect(warnings).toEqual([expect.stringMatching(/line 2: A formula/)]);
});

const many = (count) => ({
  S: [['id', 'name'], ...Array.from({ length: count }, (_, n) => [n, 'x'.repeat(100)])],
});

test.each([
  ['max-import-bytes', { maxImportBytes: 200_000 }, many(5000)],
  ['max-import-rows', { maxImportRows: 100 }, many(101)],
  [
    'max-line-bytes',
    { maxLineBytes: 1000 },
    {
      S: [
        ['id', 'n'],
        ['a', 'x'.repeat(50_000)],
      ],
    },
  ],
  // Only the workbook's strings are this large: no table is read.
  ['max-memory-bytes', { maxMemoryBytes: 1_000_000 }, { S: [['id']], _Other: many(5000).S }],
])('%s holds after decompression', async (limit, limits, sheets) => {
  const file = await workbook(sheets);
  expect(file.length).toBeLessThan(200_000);
  expect(await refusal(file, { limits })).toMatchObject({ limit });
});

test('a sheet whose XML ends early is refused', async () => {
  const parts = workbookParts(GUEST_SHEET);
  const cut = parts[SHEET].slice(0, parts[SHEET].lastIndexOf('<row'));
  expect(await refusal(await zip({ ...parts, [SHEET]: cut }))).toMatchObject({ code: 'unreadable-file' });
});

test('another zip archive is refused as such', async () => {
  expect(await refusal(await zip({ 'guests.csv': 'id\na\n' }))).toMatchObject({
    status: 415,
    detail: expect.stringContaining('Unpack'),
  });
});

test('a workbook with a damaged byte is refused, or gives the same room', async () => {
  const file = await workbook({
    S: [
      ['id', 'n'],
      ['a', 1],
    ],
  });
  for (let at = 4; at < file.length; at += 17) {
    const damaged = Buffer.from(file);
    damaged[at] ^= 0x11;
    const outcome = await read(damaged).catch((error) => error.code);
    expect([{ a: { n: '1' } }, 'unreadable-file', 'limit-exceeded'], `byte ${at}`).toContainEqual(outcome);
  }
});
