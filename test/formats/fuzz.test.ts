import { gzipSync } from 'node:zlib';
import { stringify } from 'csv-stringify/sync';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { csvHeader, csvRows } from '../../src/formats/csv/export.js';
import { Entry } from '../../src/model/entry.js';
import { Problem } from '../../src/model/problem.js';
import { cases } from '../support/cases.js';
import { fixture, read, utf16 } from './reading.js';

const RUNS = {
  seed: Number(process.env.FUZZ_SEED ?? 1),
  numRuns: Number(process.env.FUZZ_RUNS ?? cases(100)),
};

const SYNTAX = [...'"\',;|\\{}[]:= -aé\u00a0\u2028\ufeff\ufffd😀', 'id', 'data'];
const textOf = (units, minLength = 0) =>
  fc.string({ unit: fc.constantFrom(...units), minLength, maxLength: 6 });
const id = textOf(SYNTAX, 1);
const text = textOf([...SYNTAX, '\n', '\t']);
const data = fc.dictionary(text, fc.oneof(text, fc.jsonValue({ maxDepth: 2, stringUnit: 'binary-ascii' })));
const roomOf = (value) => fc.dictionary(id, value).map((room) => JSON.parse(JSON.stringify(room)));
const piece = fc.oneof(fc.integer({ min: 1, max: 40 }), fc.constant(65_536));

const saving = fc.record({
  newline: fc.constantFrom('\n', '\r\n', '\r'),
  encoding: fc.constantFrom('utf-8', 'utf-16le', 'utf-16be'),
  gzip: fc.boolean(),
});

function save(file, { newline, encoding, gzip }) {
  const text = file.replace(/^\ufeff/, '').replace(/\r?\n/g, newline);
  const bytes = encoding === 'utf-8' ? Buffer.from(`\ufeff${text}`) : utf16(text);
  if (encoding === 'utf-16be') bytes.swap16();
  return gzip ? gzipSync(bytes) : bytes;
}

const occupantsOf = (room) => Object.entries(room).map(([id, data]) => ({ id, data, enteredAt: '' }));
const entriesOf = (room) =>
  occupantsOf(room).map(({ id, data }) => Entry.of(id, JSON.stringify(data), '2026-01-01T09:00:00.000Z', 1));

const WRITERS = {
  NDJSON: (room) => entriesOf(room).reduce((file, { line }) => `${file}${line}\n`, ''),
  'an array': (room) => JSON.stringify(occupantsOf(room)),
  'an indented snapshot': (room) => JSON.stringify({ room: 'a', occupants: occupantsOf(room) }, null, 1),
  'a CSV export': (room) => csvHeader(undefined) + csvRows(entriesOf(room), undefined),
};

test.each(Object.entries(WRITERS))(
  'any room comes back from %s, however saved and cut',
  async (_name, write) => {
    const property = fc.asyncProperty(roomOf(data), saving, piece, async (room, how, piece) => {
      expect(await read(save(write(room), how), { piece })).toEqual(room);
    });
    await fc.assert(property, RUNS);
  },
);

test('any table of text comes back from CSV with any delimiter', async () => {
  const rooms = roomOf(fc.record({ x: text, y: text }));
  const delimiters = fc.constantFrom(',', ';', '\t');
  const property = fc.asyncProperty(rooms, delimiters, saving, piece, async (room, delimiter, how, piece) => {
    const rows = occupantsOf(room).map(({ id, data }) => [data.x, id, data.y]);
    const options = { delimiter, quoted_match: /^\s|\s$/ };
    const file = stringify([['x', 'id', 'y'], ...rows, ['1', 'last', '2']], options);
    expect(await read(save(file, how), { piece, allRows: true, quotes: true })).toEqual({
      ...room,
      last: { x: '1', y: '2' },
    });
  });
  await fc.assert(property, RUNS);
});

test('a table with any ids and cells gives exactly its rows, or a refusal', async () => {
  const cell = fc.oneof(
    fc.constantFrom(
      '',
      '',
      'id',
      'ID',
      'Name',
      'Email',
      'Total',
      'Sum Ling',
      '--',
      'Guest',
      'No Email',
      'Page 1',
      '```',
    ),
    fc.constantFrom(
      '7',
      '12.5',
      'u1',
      'u2',
      'ana',
      'ana@x.org',
      '2026-05-06',
      '(2 rows)',
      '# note',
      'a,b',
      'a;b',
    ),
    fc.nat(999).map(String),
    textOf([...'"|=a1 é'], 1),
  );
  const tables = fc.record({
    header: fc
      .shuffledSubarray(['name', 'email', 'score'])
      .chain((names) => fc.shuffledSubarray(['id', ...names], { minLength: names.length + 1 })),
    rows: fc.array(fc.tuple(fc.array(cell, { minLength: 4, maxLength: 4 }), fc.nat(5)), { minLength: 1 }),
    title: fc.constantFrom('', 'Guests\n', 'Guests of May\n\n'),
    delimiter: fc.constantFrom(',', ';', '\t'),
  });
  let accepted = 0;
  const property = fc.asyncProperty(tables, async ({ header, rows, title, delimiter }) => {
    const key = header.indexOf('id');
    const lines = rows.map(([cells]) => cells.slice(0, header.length).with(key, cells[key] || 'u0'));
    const write = (cells) => stringify([cells], { delimiter, quoted_match: /^\s|\s$|[,;|]/ });
    // A line that has only an id is a footer if it is set apart at the end, so no blank line stands before one.
    const gap = (index) => (rows[index][1] === 0 && lines[index].filter(Boolean).length > 1 ? '\n' : '');
    const file = title + write(header) + lines.map((cells, index) => gap(index) + write(cells)).join('');
    const room = await read(file, { mode: 'replace', duplicates: 'last' }).catch((error) => {
      if (!(error instanceof Problem && error.status < 500)) throw error;
    });
    const isHeader = (cells) => header.length > 1 && cells.join().toLowerCase() === header.join();
    if (!room || lines.some(isHeader) || lines.flat().some((text) => /^=".*"$/.test(text))) return;
    accepted++;
    const dataOf = (cells) =>
      Object.fromEntries(header.flatMap((name, index) => (index === key ? [] : [[name, cells[index]]])));
    expect(room).toEqual(Object.fromEntries(lines.map((cells) => [cells[key], dataOf(cells)])));
  });
  await fc.assert(property, { ...RUNS, numRuns: 10 * RUNS.numRuns });
  expect(accepted).toBeGreaterThan(2 * RUNS.numRuns);
});

const edit = fc.record({
  at: fc.nat(),
  removed: fc.nat(4),
  inserted: fc.oneof(
    textOf([...SYNTAX, '\n', '\r', '\0']).map((inserted) => Buffer.from(inserted)),
    fc.uint8Array({ maxLength: 3 }),
  ),
});
const damaged = (file) =>
  fc.array(edit, { minLength: 1, maxLength: 3 }).map((edits) =>
    edits.reduce((bytes, { at, removed, inserted }) => {
      const start = at % bytes.length;
      return Buffer.concat([bytes.subarray(0, start), inserted, bytes.subarray(start + removed)]);
    }, Buffer.from(file)),
  );

/** Anything thrown but a client's error is a fault of the reader. */
const outcome = (file, piece) =>
  read(file, { piece }).catch((error) => {
    if (error instanceof Problem && error.status < 500) return 'refused';
    throw error;
  });

test.each([
  ['CSV', fixture('guests.csv')],
  ['NDJSON', fixture('guests.ndjson')],
  ['JSON', fixture('guests.json')],
  ['UTF-16', utf16(fixture('guests.csv'))],
  ['gzip', gzipSync(fixture('guests.ndjson'))],
])('damaged %s is read or refused, the same wherever it is cut', async (_name, file) => {
  const property = fc.asyncProperty(damaged(file), fc.integer({ min: 1, max: 40 }), async (bytes, piece) => {
    expect(await outcome(bytes, piece)).toEqual(await outcome(bytes, 65_536));
  });
  await fc.assert(property, RUNS);
});

test('an array is never accepted where JSON.parse would refuse it, nor when it is cut short', async () => {
  const file = '[{"id":"a","x":[1,{"y":"\\"]"}]},{"id":"b"},{"id":"c","z":{}}]';
  for (let length = 1; length < file.length; length++) {
    expect(await outcome(file.slice(0, length), 7)).toBe('refused');
  }
  const property = fc.asyncProperty(damaged(file.slice(2, -2)), piece, async (middle, piece) => {
    const bytes = Buffer.concat([Buffer.from('[{'), middle, Buffer.from('}]')]);
    const room = await outcome(bytes, piece);
    // Between rows, the reader allows any Unicode space.
    const parsed = () => JSON.parse(bytes.toString().replace(/\s/g, ' '));
    if (room !== 'refused') expect(Object.keys(room)).toHaveLength(parsed().length);
  });
  await fc.assert(property, RUNS);
});
