import fc from 'fast-check';
import { expect, test } from 'vitest';
import { encodeData, mergePatch } from '../../src/model/data.js';
import { Entry } from '../../src/model/entry.js';
import { parseJson } from '../../src/model/json.js';
import { DEFAULT_LIMITS } from '../../src/model/limits.js';
import { checkMoment } from '../../src/model/moment.js';
import { sortKey } from '../../src/model/names.js';

const text = fc.oneof(
  fc.string({ unit: 'binary' }),
  fc.string({
    unit: fc.constantFrom('"', '\\', '","data":', ',"enteredAt":"', '","revision":', ':', '\uff21', '😀'),
  }),
);

test('sort keys order as code points do', () => {
  const property = fc.property(
    text,
    text,
    (a, b) => sortKey(a) < sortKey(b) === Buffer.compare(Buffer.from(a), Buffer.from(b)) < 0,
  );
  fc.assert(property, { seed: 3, numRuns: 2000 });
});

test('an entry gives back its fields, whatever they imitate', () => {
  const name = text.filter((id) => !/\p{Cc}/u.test(id));
  const property = fc.property(name, fc.dictionary(text, text), fc.nat(), (id, data, revision) => {
    const [dataText, enteredAt] = [JSON.stringify(data), '2026-01-01T09:00:00.000Z'];
    const entry = Entry.fromLine(Entry.of(id, dataText, enteredAt, revision).line);
    expect([entry.id, entry.dataText, entry.enteredAt, entry.revision]).toEqual([
      id,
      dataText,
      enteredAt,
      revision,
    ]);
    expect(entry.line).toBe(JSON.stringify({ id, data, enteredAt, revision }));
  });
  fc.assert(property, { seed: 4, numRuns: 500 });
});

const stored = (number) => encodeData(parseJson(`{"n": [${number}]}`), DEFAULT_LIMITS);

test.each([
  '9007199254740993',
  '-9007199254740993',
  '9223372036854775808',
  '9007199254740993.0',
  '1e400',
  '9'.repeat(900),
])('%s is refused, not rounded', (number) =>
  expect(() => stored(number)).toThrow(expect.objectContaining({ code: 'unsafe-number' })),
);

test.each([
  '9007199254740992',
  '100000000000000000000',
  '0.1234567890123456',
  '1e+30',
  '"x: 9007199254740993"',
])('%s is kept', (number) => expect(stored(number)).toBe(`{"n":[${number}]}`));

test('a merge patch sets, removes and recurses, and __proto__ is an ordinary key', () => {
  const target = JSON.parse('{"a":{"b":1,"c":2},"d":[1],"e":1,"__proto__":{"x":1}}');
  const patch = JSON.parse('{"a":{"b":null},"d":[null],"e":{"f":null},"__proto__":{"y":2}}');
  expect(JSON.stringify(mergePatch(target, patch))).toBe(
    '{"a":{"c":2},"d":[null],"e":{},"__proto__":{"x":1,"y":2}}',
  );
  expect({}.y).toBeUndefined();
});

test.each([
  '2026-03-01T09:00:00Z',
  '2026-03-01T10:00+01:00',
  '2026-03-01T10:00:00 01:00',
  '2026-03-01 04:00:00.0-0500',
])('%s is a time', (time) => expect(checkMoment('at', time)).toEqual(new Date('2026-03-01T09:00:00Z')));

test.each(['2026-02-30T00:00:00Z', '2026-03-01T09:00:00', '2026-13-01', 'yesterday', '-1', '1.5', ''])(
  '"%s" is no moment',
  (time) => expect(() => checkMoment('at', time)).toThrow('neither a revision nor an ISO time'),
);
