import { PassThrough } from 'node:stream';
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import { createMultibyteEncoder } from '@exodus/bytes/multi-byte.js';
import { createSinglebyteEncoder } from '@exodus/bytes/single-byte.js';
import { describe, expect, test } from 'vitest';
import { roomsByAdvice } from './advice.js';
import { fixture, GUESTS, read, refusal, utf16 } from './reading.js';

const CSV = fixture('guests.csv');
const NDJSON = fixture('guests.ndjson');
const windows = createSinglebyteEncoder('windows-1252');
const numbered = (count, row) => Array.from({ length: count }, (_, n) => row(n)).join('');

describe.each(['guests.csv', 'guests.json', 'guests.ndjson'])('%s gives the same room', (name) => {
  const text = fixture(name);
  test.each(
    Object.entries({
      'as it is': text,
      'with a byte-order mark': `\ufeff${text}`,
      'in UTF-16LE': utf16(text),
      'in UTF-16BE': utf16(text).swap16(),
      'with CRLF': text.replaceAll('\n', '\r\n'),
      'with CR': text.replaceAll('\n', '\r'),
      'with CR CR LF': text.replaceAll('\n', '\r\r\n'),
      'with blank lines': `\n \n${text.replace('\n', '\n\n')}\n\t\n`,
      'without a final newline': text.trimEnd(),
      'joined to itself': `\ufeff${text}\ufeff${text}`,
      gzipped: gzipSync(text),
      'gzipped in two members': Buffer.concat([gzipSync(text.slice(0, 20)), gzipSync(text.slice(20))]),
    }),
  )('%s', async (_how, file) => {
    expect(await read(file)).toEqual(GUESTS);
    expect(await read(file, { piece: 1 })).toEqual(GUESTS);
  });

  test.each([
    'application/x-www-form-urlencoded',
    'application/json',
    'text/csv',
    'application/vnd.ms-excel',
  ])('when it is called %s', async (contentType) =>
    expect(await read(text, { contentType })).toEqual(GUESTS),
  );
});

describe('compression', () => {
  test.each([
    ['gzip', gzipSync(CSV)],
    ['gzip', gzipSync(gzipSync(CSV))],
    ['deflate', deflateSync(CSV)],
    ['br', brotliCompressSync(CSV)],
    ['identity', CSV],
  ])('Content-Encoding: %s', async (contentEncoding, file) => {
    expect(await read(file, { contentEncoding })).toEqual(GUESTS);
  });

  test('an unknown encoding is named', async () => {
    const problem = await refusal(CSV, { contentEncoding: 'compress' });
    expect(problem).toMatchObject({ status: 415, detail: expect.stringContaining('"compress"') });
  });

  test('a gzip file that lacks only its checksum is refused', async () => {
    expect(await refusal(gzipSync(NDJSON).subarray(0, -8))).toMatchObject({ code: 'unreadable-file' });
  });
});

describe('encodings', () => {
  const ascii = `id,name\n${numbered(10_000, (n) => `${n},Dana\n`)}`;

  test.each([
    ['Windows-1252', windows(CSV)],
    ['UTF-16 without a mark', utf16(CSV).subarray(2)],
  ])('%s is refused, with advice that works', async (_name, file) => {
    expect(await refusal(file)).toMatchObject({ code: 'unreadable-file' });
    expect(await roomsByAdvice(file)).toContainEqual(GUESTS);
  });

  test.each([
    ['Windows-1251', [Buffer.from(ascii), createSinglebyteEncoder('windows-1251')('Дана,x\ny,z\n')]],
    ['UTF-8, then Windows-1252', [Buffer.from(ascii.replace('Dana', 'Zoë')), windows('x,José\n')]],
    ['UTF-16 cut within a character', [utf16(`${ascii}x,Jo`).subarray(0, -1)]],
    ['UTF-16 with half a pair', [utf16(`${ascii}x,\ud83d!\n`)]],
  ])('%s is refused at the line', async (_how, parts) => {
    expect(await refusal(Buffer.concat(parts))).toMatchObject({ code: 'unreadable-file', line: 10_002 });
  });

  test.each([
    ['windows-1251', 'Дана', createSinglebyteEncoder],
    ['shift_jis', 'ダナ表', createMultibyteEncoder],
    // These bytes are valid UTF-8 too.
    ['gbk', '茅', createMultibyteEncoder],
  ])('charset=%s is obeyed, unless the file has a byte-order mark', async (charset, name, encoderOf) => {
    const text = `id,name\na,${name}\n`;
    for (const options of [{ contentType: `text/csv; charset=${charset}`, piece: 1 }, { charset }]) {
      expect(await read(encoderOf(charset)(text), options)).toEqual({ a: { name } });
      expect(await read(`\ufeff${text}`, options)).toEqual({ a: { name } });
    }
  });

  test('an unknown charset is named', async () => {
    expect(await refusal(CSV, { charset: 'base64' })).toMatchObject({
      status: 415,
      detail: expect.stringContaining('"base64"'),
    });
  });

  test.each([
    ['PK\x03\x04\x14\0', /xlsx/],
    ['%PDF-1.7\n', /PDF/],
    ['\x7fELF\x02\x01\x01\0\0\0', /not CSV, JSON or NDJSON/],
  ])('%j is not text', async (file, detail) => {
    expect(await refusal(file)).toMatchObject({ status: 415, detail: expect.stringMatching(detail) });
  });

  test('a multipart form is not read as a file with a title', async () => {
    const form = `--x\r\nContent-Disposition: form-data; name="f"\r\n\r\nid\na\r\n--x--\r\n`;
    expect(await refusal(form, { contentType: 'multipart/form-data; boundary=x' })).toMatchObject({
      status: 415,
    });
  });
});

describe('a file without rows', () => {
  test.each(['', '\ufeff', ' \r\n\n', 'id,name\n', 'id,name\n,\n', gzipSync('')])(
    '%j merges nothing, and cannot replace',
    async (file) => {
      expect(await read(file)).toEqual({});
      expect(await refusal(file, { mode: 'replace' })).toMatchObject({ status: 400, code: 'empty-import' });
    },
  );

  test.each([
    '[]',
    '{"room":"hall","revision":4,"count":0,"occupants":[]}',
    '{"summary":{"count":0,"fromRevision":4,"toRevision":4}}\n',
  ])('%s says that nobody is there', async (file) => {
    expect(await read(file, { mode: 'replace' })).toEqual({});
  });
});

test('a summary line must count the rows since the one before it', async () => {
  const summary = (count) => `{"summary":{"count":${count},"fromRevision":4,"toRevision":4}}\n`;
  expect(await read(`{"id":"a"}\n${summary(1)}{"id":"b"}\n${summary(1)}`)).toEqual({ a: {}, b: {} });
  expect(await refusal(`{"id":"a"}\n${summary(3)}`)).toMatchObject({ code: 'partial-file', line: 2 });
  expect(await refusal(summary(9), { mode: 'replace' })).toMatchObject({ code: 'partial-file' });
});

describe('limits', () => {
  /** A body without end: only a limit stops it. */
  async function* endless(opening, piece, sent = { bytes: 0 }) {
    yield Buffer.from(opening);
    for (let n = 0; ; n++) {
      const bytes = Buffer.from(piece(n));
      sent.bytes += bytes.length;
      yield bytes;
    }
  }

  test.each([
    ['NDJSON', '{"id":"a"}\n{"id":"', 'x'],
    ['an array', '[{"id":"a"},\n{"id":"b","list":[', '1,\n'],
    ['a CSV cell', 'id\n', 'x'],
    ['an open CSV quote', 'id\n"', 'x\n'],
    ['CSV delimiters', 'id,name\n', ','],
  ])('a row without end is cut off in %s', async (_where, opening, filler) => {
    const sent = { bytes: 0 };
    const body = endless(opening, () => filler.repeat(1000), sent);
    const problem = await refusal(body, { limits: { maxLineBytes: 100_000 } });
    expect(problem).toMatchObject({ status: 413, limit: 'max-line-bytes', line: 2 });
    expect(sent.bytes).toBeLessThan(110_000);
  });

  test.each([
    ['{"id":"ééé"}\n', 15],
    ['[{"id":"ééé"}]', 15],
    ['id\nééé\n', 6],
  ])('the length of a row in %j counts bytes', async (file, maxLineBytes) => {
    expect(await read(file, { limits: { maxLineBytes } })).toEqual({ ééé: {} });
    expect(await refusal(file, { limits: { maxLineBytes: maxLineBytes - 1 } })).toMatchObject({
      status: 413,
    });
  });

  test.each([
    ['NDJSON', '', (n) => `{"id":${n}}\n`, 101],
    ['CSV', 'id\n', (n) => `${n}\n`, 102],
    ['one id again and again', '', () => '{"id":"a"}\n', 101],
  ])('rows: %s', async (_what, opening, row, line) => {
    const limits = { maxImportRows: 100 };
    await read(opening + numbered(100, row), { limits });
    expect(await refusal(endless(opening, row), { limits })).toMatchObject({
      limit: 'max-import-rows',
      line,
    });
  });

  test('bytes: at the limit, and one past it', async () => {
    const maxImportBytes = Buffer.byteLength(NDJSON);
    expect(await read(NDJSON, { limits: { maxImportBytes } })).toEqual(GUESTS);
    expect(await refusal(`${NDJSON}\n`, { limits: { maxImportBytes } })).toMatchObject({ status: 413 });
  });

  test.each([
    ['blank lines', () => endless('', () => '\n'.repeat(1000))],
    ['a gzip bomb', () => gzipSync(Buffer.alloc(20_000_000, '\n'))],
    ['gzip members that hold nothing', () => endless('', () => Buffer.concat(Array(500).fill(gzipSync(''))))],
    ['a long column name on every row', () => `id,${'x'.repeat(50_000)}\n${numbered(10, (n) => `${n}\n`)}`],
  ])('bytes: %s', async (_what, file) => {
    const problem = await refusal(file(), { limits: { maxImportBytes: 200_000 } });
    expect(problem).toMatchObject({ status: 413, limit: 'max-import-bytes' });
  });

  test('the size and depth of data', async () => {
    const deep = `{"id":"a"}\n{"id":"b","x":${'['.repeat(100_000)}${']'.repeat(100_000)}}`;
    expect(await refusal(deep)).toMatchObject({ limit: 'max-data-depth', line: 2 });
    expect(await refusal(`id,x\na,${'x'.repeat(70_000)}`)).toMatchObject({
      limit: 'max-data-bytes',
      line: 2,
    });
  });
});

describe('the body', () => {
  test('is read no further once its signal aborts, though it has all arrived', async () => {
    const stop = new AbortController();
    const reading = read(gzipSync(Buffer.alloc(20_000_000, '\n')), { signal: stop.signal });
    setImmediate(() => stop.abort());
    await expect(reading).rejects.toMatchObject({ name: 'AbortError' });
  });

  test.each([
    ['plain', (text) => text],
    ['gzipped', gzipSync],
  ])('is refused at a bad row before it ends, and let go: %s', async (_how, pack) => {
    const body = new PassThrough();
    body.write(pack('{"id":"a"}\n{"id":""}\n'));
    const problem = await refusal(body.iterator({ destroyOnReturn: false }));
    expect(problem).toMatchObject({ code: 'invalid-id', line: 2 });
    body.write(pack('{"id":"b"}\n'));
    await expect.poll(() => body.listenerCount('readable')).toBe(0);
    expect(body.destroyed).toBe(false);
  });

  test.each([
    ['plain', NDJSON],
    ['gzipped', gzipSync(NDJSON)],
  ])('passes its own failure on: %s', async (_how, file) => {
    const broken = new Error('aborted');
    async function* body() {
      yield Buffer.from(file);
      throw broken;
    }
    await expect(read(body())).rejects.toBe(broken);
  });

  test.each([
    ['NDJSON', () => numbered(100_000, (n) => `{"id":${n}}\n`)],
    ['CSV', () => `id\n${numbered(100_000, (n) => `${n}\n`)}`],
  ])('lets other work run, even when it arrives in one piece: %s', async (_format, file) => {
    let turns = 0;
    let next = setImmediate(function turn() {
      turns++;
      next = setImmediate(turn);
    });
    await read(file(), { piece: 2 ** 30 }).finally(() => clearImmediate(next));
    expect(turns).toBeGreaterThan(3);
  });
});
