import { isUtf8 } from 'node:buffer';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { AsyncStream, LineError, Stream } from '../../src/stream/index.js';
import { cases } from '../support/cases.js';
import { cut, drain, failureOf } from './probes.js';

const lengths = fc.array(fc.nat(6), { maxLength: 5 });

/** What a stream gives, and the error that ends it. */
function outcome(stream) {
  const elements = [];
  try {
    stream.forEach((element) => {
      elements.push(element);
    });
    return { elements };
  } catch (error) {
    expect(error).toBeInstanceOf(LineError);
    expect(error.message).toMatch(`Line ${error.line} is `);
    return { elements, line: error.line, code: error.code };
  }
}

test.each([
  ['', []],
  ['\n', ['']],
  ['a', ['a']],
  ['a\nb\r\nc\rd\n', ['a', 'b', 'c', 'd']],
  ['a\r\r\n\nb\r', ['a', '', '', 'b']],
  ['\uFEFF\uFEFFé\n\uFEFF€😀\u2028', ['\uFEFFé', '\uFEFF€😀\u2028']],
])('%j has the lines %j, however it is cut', (text, expected) => {
  for (const whole of [text, Buffer.from(text)]) {
    expect(Stream.lines(whole).toList()).toEqual(expected);
    for (const size of [1, 2, 3]) expect(Stream.lines(cut(whole, [size, 0])).toList()).toEqual(expected);
  }
});

test('any values come back through NDJSON, however it is cut', () => {
  const ending = fc.constantFrom('\n', '\r\n', '\r', '\n \t\n');
  const property = fc.property(
    fc.array(fc.json({ stringUnit: 'binary' })),
    ending,
    lengths,
    (texts, end, sizes) => {
      const pieces = cut(Buffer.from(texts.join(end)), sizes);
      expect(Stream.ndjson(pieces).toList()).toEqual(texts.map((text) => JSON.parse(text)));
    },
  );
  fc.assert(property, { seed: 5, numRuns: 300 });
});

test('any bytes give the lines up to the first bad one, or all the good ones and the numbers of the bad', () => {
  const token = fc.oneof(
    {
      weight: 12,
      arbitrary: fc.constantFrom('\n', '\n', '\r', ' ', '1', '"é😀"', '{}', '[', ',').map(Buffer.from),
    },
    fc.uint8Array({ maxLength: 3 }),
  );
  const model = (bytes) => {
    const elements = [];
    const bad = [];
    for (const [index, raw] of bytes
      .toString('latin1')
      .split(/\r\n?|\n/)
      .entries()) {
      const line = Buffer.from(raw, 'latin1');
      const refuse = (code) => bad.push({ elements: [...elements], line: index + 1, code });
      try {
        if (!isUtf8(line)) refuse('bad-encoding');
        else if (/[^ \t]/.test(raw)) elements.push(JSON.parse(line));
      } catch {
        refuse('bad-json');
      }
    }
    return { elements, bad };
  };
  const codes = new Set();
  const property = fc.property(fc.array(token, { maxLength: 12 }), lengths, (tokens, sizes) => {
    const bytes = Buffer.concat(tokens);
    const result = outcome(Stream.ndjson(cut(bytes, sizes)));
    codes.add(result.code);
    const { elements, bad } = model(bytes);
    expect(result).toEqual(bad[0] ?? { elements });
    const told = [];
    const onBadLine = ({ line, code }) => told.push({ line, code });
    expect(Stream.ndjson(cut(bytes, sizes), { onBadLine }).toList()).toEqual(elements);
    expect(told).toEqual(bad.map(({ line, code }) => ({ line, code })));
  });
  fc.assert(property, { seed: 6, numRuns: cases(5000) });
  expect(codes.size).toBe(3);
});

test('a line may be as long as the limit and no longer', () => {
  for (const size of [1, 100]) {
    const stream = Stream.lines(cut('abc\r\n\nabcd\n', [size]), { maxLineLength: 3 });
    expect(outcome(stream)).toEqual({ elements: ['abc', ''], line: 3, code: 'too-long' });
  }
});

test('a line that never ends is refused as soon as it passes the limit', async () => {
  let pieces = 0;
  const endless = AsyncStream.generate(() => ++pieces && 'x'.repeat(10));
  const failure = await failureOf(() => AsyncStream.lines(endless, { maxLineLength: 25 }).count());
  expect(failure.message).toBe('Line 1 is longer than the limit of 25 characters');
  expect(pieces).toBe(3);
});

test('a bad line beyond a limit is no failure', () => {
  expect(Stream.ndjson('1\n2\n{').limit(2).toList()).toEqual([1, 2]);
});

test('each piece gives one chunk', async () => {
  const chunks = Stream.ndjson(['1\n2\n3', '4', '\n5\n']).chunks();
  expect(await drain(chunks)).toEqual([
    [1, 2],
    [34, 5],
  ]);
});

test('a huge piece is cut without harm to its characters', () => {
  const line = `x${'😀'.repeat(200_000)}`;
  for (const whole of [line, Buffer.from(line)]) expect(Stream.lines(whole).findFirst() === line).toBe(true);
});

test('a source may fill the same buffer again', () => {
  function* refilled(bytes) {
    const buffer = Buffer.alloc(1);
    for (const byte of bytes) yield buffer.fill(byte);
  }
  expect(Stream.lines(refilled(Buffer.from('é\n😀'))).toList()).toEqual(['é', '😀']);
});

test('parse is given each line and its number', () => {
  const parse = (text, line) => `${line}:${text}`;
  expect(Stream.ndjson('a\n\nb', { parse }).toList()).toEqual(['1:a', '3:b']);
});

test('pieces that are not text are refused', () => {
  expect(() => Stream.lines([1]).toList()).toThrow('strings or bytes, not from 1');
});

test.each([1, 3, 100])('a long line and a refused one are skipped too, in pieces of %i', (size) => {
  const told = [];
  const stream = Stream.ndjson(cut('1\n22222222\r\nx\n4\n55555', [size]), {
    maxLineLength: 3,
    firstLine: 11,
    parse: (text) => BigInt(text),
    onBadLine: ({ line, code, text, cause }) => told.push([line, code, text, cause?.name]),
  });
  expect(stream.toList()).toEqual([1n, 4n]);
  expect(told).toEqual([
    [12, 'too-long', undefined, undefined],
    [13, 'refused', 'x', 'SyntaxError'],
    [15, 'too-long', undefined, undefined],
  ]);
});

test('no line beyond a limit is parsed or reported', () => {
  expect(Stream.ndjson('1\n{\n', { onBadLine: expect.unreachable }).findFirst()).toBe(1);
  let parsed = 0;
  Stream.ndjson('1\n2\n3\n', { parse: () => parsed++ })
    .limit(2)
    .toList();
  expect(parsed).toBe(2);
});
