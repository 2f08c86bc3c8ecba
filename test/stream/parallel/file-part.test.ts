import { closeSync, ftruncateSync, mkdtempSync, openSync, rmSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { Stream } from '../../../src/stream/index.js';
import { FilePart } from '../../../src/stream/parallel/file-part.js';

const folder = mkdtempSync(join(tmpdir(), 'parts-'));
const fd = openSync(join(folder, 'lines'), 'w+');
afterAll(() => {
  closeSync(fd);
  rmSync(folder, { recursive: true });
});

function read(pieces, firstLine, seen) {
  const parse = (text, line) => seen.push([line, text]);
  Stream.ndjson(pieces, { firstLine, parse, onBadLine: ({ line }) => seen.push([line]) }).count();
  return seen;
}

function expectSameInParts(bytes, length) {
  const size = writeSync(fd, bytes, 0, bytes.length, 0);
  const seen = [];
  for (let start = 0, endings = 0; start < size; start += length) {
    const part = new FilePart({ fd, size }, { start, end: Math.min(size, start + length) });
    read(part.pieces(), part.firstLine(endings), seen);
    endings += part.endings;
  }
  expect(seen).toEqual(read(bytes, 1, []));
}

test('the parts of any file have its lines and their numbers, wherever it is cut', () => {
  const token = fc.constantFrom(
    ...['\n', '\r', '\r\n', 'a', '😀', '\uFEFF', [0xe2]].map((x) => Buffer.from(x)),
  );
  const property = fc.property(fc.array(token), fc.integer({ min: 1, max: 9 }), (tokens, length) =>
    expectSameInParts(Buffer.concat(tokens), length),
  );
  fc.assert(property, { seed: 8, numRuns: 1000 });
});

test.each([65_535, 65_536, 65_537, 200_000])(
  'and in parts of %i bytes, with endings between reads',
  (length) => {
    expectSameInParts(Buffer.from(`${'a'.repeat(65_535)}\r\nb\r${'c'.repeat(150_000)}\nd`), length);
  },
);

test('a file that shrinks is not taken for a whole one', () => {
  ftruncateSync(fd, 5);
  expect(() => new FilePart({ fd, size: 9 }, { start: 0, end: 9 })).toThrow('became shorter');
});
