import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DEFAULT_LIMITS } from '../../src/model/limits.js';
import { Problem } from '../../src/model/problem.js';
import { parseCriteria } from '../../src/query/criteria.js';
import { collect, holding, list } from './ask.js';

const SEED = 4;
const { constantFrom: oneOf } = fc;
const spelled = (...parts) =>
  fc
    .tuple(...parts.map((part) => (typeof part === 'string' ? fc.constant(part) : part)))
    .map((all) => all.join(''));
const several = (item) => fc.array(item, { minLength: 1, maxLength: 3 }).map((items) => items.join());

const ENTRIES = holding(
  ...[0, -1.5, 1e308, 1e308, '7', '', '😀', '\ud800', '__proto__', true, null, undefined],
  ...[
    [],
    [1, null, ['a'], { y: 1 }],
    { y: '2' },
    JSON.parse('{"__proto__":1,"toJSON":2,"then":3,"toString":4}'),
  ],
);
const occupantPath = oneOf('id', 'revision', 'enteredAt', 'data', 'data.x', 'data.x.y', 'data."x".__proto__');
const valuePath = oneOf('it', 'it.x', 'it.y', 'it.length');
const quoted = fc.string({ unit: 'binary', maxLength: 4 }).map((text) => JSON.stringify(text));
const operand = fc.oneof(quoted, oneOf('7', '-1e999', 'true', 'null', 'a b', '2026', ''));
const merge = oneOf('first', 'last', 'min', 'max', 'sum');

function condition(path) {
  const one = comparison(path);
  const joined = spelled(oneOf('or(', 'and('), several(fc.oneof(one, spelled('not(', one, ')'))), ')');
  return fc.oneof({ arbitrary: one, weight: 3 }, { arbitrary: joined, weight: 1 });
}

function comparison(path) {
  const inData = path.filter((text) => text !== 'revision' && text !== 'enteredAt');
  return fc.oneof(
    spelled(inData, ':', oneOf('eq', 'ne', 'lt', 'lte', 'gt', 'gte', 'prefix', 'contains'), ':', operand),
    spelled(inData, ':in:', several(operand)),
    spelled(path, oneOf(':exists', ':exists:false', ':gte:2026')),
  );
}

function collector(path, depth) {
  const leaves = [
    spelled(oneOf('toList', 'toSet', 'toUnmodifiableList', 'toUnmodifiableSet', 'counting', 'joining'), '()'),
    spelled(oneOf('summing', 'averaging', 'summarizing', 'minBy', 'maxBy', 'groupingBy'), '(', path, ')'),
    spelled(
      oneOf('toMap(', 'toUnmodifiableMap('),
      path,
      ',',
      fc.oneof(path, oneOf('it')),
      oneOf(')', ',sum)', ',max)'),
    ),
    spelled('reducing(', path, ',', merge, ')'),
    spelled('joining(', quoted, ',', quoted, ',', quoted, ')'),
  ];
  if (depth === 0) return fc.oneof(...leaves);
  const inner = collector(path, depth - 1);
  return fc.oneof(
    fc.oneof(...leaves),
    spelled(oneOf('mapping(', 'flatMapping('), path, ',', collector(valuePath, depth - 1), ')'),
    spelled(oneOf('filtering(', 'partitioningBy('), condition(path), ',', inner, ')'),
    spelled('groupingBy(', path, ',', inner, ')'),
    spelled('teeing(', inner, ',', several(inner), ')'),
    spelled('collectingAndThen(', inner, oneOf(',size)', ',data.x)')),
  );
}

/** A good expression with a few stretches cut out or overwritten, or else plain noise. */
function damaged(expression) {
  const debris = fc.oneof(
    oneOf(...'(),.:"\\- \n\0', '', '\ud800', 'it', '__proto__'),
    fc.string({ maxLength: 2 }),
  );
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(3), debris), { minLength: 1, maxLength: 3 });
  const edit = (text, [at, cut, put]) => {
    const start = at % (text.length + 1);
    return text.slice(0, start) + put + text.slice(start + cut);
  };
  const edited = fc.tuple(expression, edits).map(([text, all]) => all.reduce(edit, text));
  return fc.oneof({ arbitrary: edited, weight: 9 }, { arbitrary: fc.string({ unit: 'binary' }), weight: 1 });
}

const GRAMMARS = {
  where: [condition(occupantPath), (text) => list(ENTRIES, { where: [text] })],
  sort: [several(spelled(oneOf('', '-'), occupantPath)), (sort) => list(ENTRIES, { sort })],
  select: [
    several(occupantPath),
    (select) => ENTRIES.map((entry) => parseCriteria({ select }, DEFAULT_LIMITS).selection.project(entry)),
  ],
  collector: [collector(occupantPath, 3), (text) => collect(ENTRIES, text)],
};

/** How many of the expressions ended in each status. Anything but a result or a problem fails the test. */
async function outcomes(expressions, ask) {
  const counts = { 200: 0, 400: 0, 422: 0 };
  const property = fc.asyncProperty(expressions, async (text) => {
    try {
      await ask(text);
      counts[200]++;
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      expect([400, 422]).toContain(error.status);
      if (error.status === 400) expect(error.members.position).toBeLessThanOrEqual(text.length);
      counts[error.status]++;
    }
  });
  await fc.assert(property, { seed: SEED, numRuns: 3000 });
  return counts;
}

test.each(Object.keys(GRAMMARS))('every well-formed %s is parsed', async (parameter) => {
  const counts = await outcomes(...GRAMMARS[parameter]);
  expect(counts[400]).toBe(0);
  expect(counts[200]).toBeGreaterThan(1000);
});

test.each(Object.keys(GRAMMARS))('a damaged %s gives a result or a clear error', async (parameter) => {
  const [expression, ask] = GRAMMARS[parameter];
  const counts = await outcomes(damaged(expression), ask);
  expect(counts[200]).toBeGreaterThan(20);
  expect(counts[400]).toBeGreaterThan(1000);
});
