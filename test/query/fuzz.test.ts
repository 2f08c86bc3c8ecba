import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DEFAULT_LIMITS } from '../../src/model/limits.js';
import { Problem } from '../../src/model/problem.js';
import { parseCriteria } from '../../src/query/criteria.js';
import { cases } from '../support/cases.js';
import { collect, holding, list } from './ask.js';
import { collector, condition, occupantPath, several, spelled } from './grammar.js';

const SEED = 4;
const { constantFrom: oneOf } = fc;

const ENTRIES = holding(
  ...[0, -1.5, 1e308, 1e308, '7', '', '😀', '\ud800', '__proto__', true, null, undefined],
  ...[
    [],
    [1, null, ['a'], { y: 1 }],
    { y: '2' },
    JSON.parse('{"__proto__":1,"toJSON":2,"then":3,"toString":4}'),
  ],
);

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
  await fc.assert(property, { seed: SEED, numRuns: cases(3000) });
  return counts;
}

test.each(Object.keys(GRAMMARS))('every well-formed %s is parsed', async (parameter) => {
  const counts = await outcomes(...GRAMMARS[parameter]);
  expect(counts[400]).toBe(0);
  expect(counts[200]).toBeGreaterThan(cases(1000));
});

test.each(Object.keys(GRAMMARS))('a damaged %s gives a result or a clear error', async (parameter) => {
  const [expression, ask] = GRAMMARS[parameter];
  const counts = await outcomes(damaged(expression), ask);
  expect(counts[200]).toBeGreaterThan(20);
  expect(counts[400]).toBeGreaterThan(cases(1000));
});
