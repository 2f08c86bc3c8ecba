import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fieldOf } from '../../../src/model/json.js';
import { LineReader } from '../../../src/query/run/reader.js';
import { Selection } from '../../../src/query/selection.js';

const { constantFrom: oneOf } = fc;
/**
 * Once the `JSON.parse` of Node 24 or 26 has met a key that is a backslash, it takes other escaped keys for
 * that one. Where it does, it cannot judge such keys.
 */
const parsesBackslashKeys = ['{"z":0,"\\\\":0}', '{"z":0,"\\n":0}']
  .map((text) => JSON.parse(text))
  .some((object) => '\n' in object);
const NAMES = ['a', 'b', '', 'a"', '"a":', 'é', '😀', '__proto__', '}', 'a\n', '\ufffd'].concat(
  parsesBackslashKeys ? ['\\', '\\"'] : [],
);
const space = oneOf('', '', '', ' ', '\t\r ');
const padded = (text) => fc.tuple(space, text, space).map((parts) => parts.join(''));
const unit = (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`;
const spelled = (text) =>
  fc
    .tuple(text, fc.boolean())
    .map(([raw, plain]) => (plain ? JSON.stringify(raw) : `"${raw.split('').map(unit).join('')}"`));

/** JSON as text, since a value cannot hold a repeated key, padding or a needless escape. */
const { object } = fc.letrec((tie) => ({
  value: padded(
    fc.oneof(
      { maxDepth: 4 },
      oneOf('0', '-0', '12', '-1.5e3', '1E+2', '0.1', '9007199254740993', 'true', 'false', 'null'),
      spelled(fc.oneof(oneOf(...NAMES, '{"a":1}', 'a text of some length', '],'), fc.string())),
      fc.array(tie('value'), { maxLength: 3 }).map((items) => `[${items.join()}]`),
      { arbitrary: tie('object'), weight: 3 },
    ),
  ),
  object: fc
    .array(fc.tuple(padded(spelled(fc.oneof(oneOf('a', 'b'), oneOf(...NAMES)))), tie('value')), {
      maxLength: 5,
    })
    .map((members) => `{${members.map((member) => member.join(':')).join()}}`),
}));
const line = object.map((data) => ({ line: `{"id":"\\"data\\":{","data":${data},"revision":7}` }));
const path = fc.oneof(
  { arbitrary: fc.record({ root: oneOf('id', 'revision'), fields: fc.constant([]) }), weight: 1 },
  {
    arbitrary: fc.record({
      root: oneOf('data'),
      fields: fc.array(fc.oneof(oneOf('a', 'b'), oneOf('a', 'b'), oneOf(...NAMES)), { maxLength: 3 }),
    }),
    weight: 6,
  },
);
const cases = [
  fc.array(line, { minLength: 1, maxLength: 3 }),
  fc.array(path, { minLength: 1, maxLength: 4 }),
];
const parsed = (text, { root, fields }) => [root, ...fields].reduce(fieldOf, JSON.parse(text));

test('a scan finds what JSON.parse finds, under nested, quoted, repeated and escaped keys', () => {
  let foundDeep = 0;
  const property = fc.property(...cases, (lines, paths) => {
    const reader = new LineReader();
    const reads = paths.map((each) => reader.of(each));
    for (const element of lines) {
      const expected = paths.map((each) => parsed(element.line, each));
      expect(reads.map((read) => read(element))).toEqual(expected);
      foundDeep += expected.filter((value, i) => value !== undefined && paths[i].fields.length > 1).length;
    }
  });
  fc.assert(property, { seed: 14, numRuns: 2000 });
  expect(foundDeep).toBeGreaterThan(100);
});

test('a selection holds the value of each of its paths', () => {
  const property = fc.property(...cases, (lines, paths) => {
    const selection = new Selection(paths);
    for (const element of lines) {
      const text = selection.text(element);
      const values = (line) => JSON.stringify(paths.map((each) => parsed(line, each)));
      expect(values(text)).toBe(values(element.line));
    }
  });
  fc.assert(property, { seed: 14, numRuns: 500 });
});

test('a repeated key hides what its first value held', () => {
  const read = new LineReader().of({ root: 'data', fields: ['a', 'b'] });
  expect(read({ line: '{"data":{"a":{"b":1},"\\u0061":{"c":2}}}' })).toBeUndefined();
});
