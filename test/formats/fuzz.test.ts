import { gzipSync } from 'node:zlib';
import { stringify } from 'csv-stringify/sync';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { csvHeader, csvRows } from '../../src/formats/csv/export.js';
import { Entry } from '../../src/model/entry.js';
import { Problem } from '../../src/model/problem.js';
import { fixture, read } from './reading.js';

const RUNS = { seed: Number(process.env.FUZZ_SEED ?? 1), numRuns: Number(process.env.FUZZ_RUNS ?? 100) };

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
  const bytes = iconv.encode(file.replace(/^\ufeff/, '').replace(/\r?\n/g, newline), encoding, {
    addBOM: true,
  });
  return gzip ? gzipSync(bytes) : bytes;
}

const occupantsOf = (room) => Object.entries(room).map(([id, data]) => ({ id, data }));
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
    expect(await read(save(file, how), { piece })).toEqual({ ...room, last: { x: '1', y: '2' } });
  });
  await fc.assert(property, RUNS);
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
  ['UTF-16', iconv.encode(fixture('guests.csv'), 'utf-16le', { addBOM: true })],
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
