import fc from 'fast-check';
import { expect, it } from 'vitest';
import { applyPatch, combinePatches } from '../../src/live/json.js';
import { mergePatch } from '../../src/model/data.js';

const key = fc.constantFrom('a', 'b', '__proto__');
const { object } = fc.letrec((tie) => ({
  value: fc.oneof({ maxDepth: 3 }, fc.constantFrom(null, 1, 'x', [null]), tie('object')),
  object: fc.array(fc.tuple(key, tie('value')), { maxLength: 3 }).map(Object.fromEntries),
}));

/** As text with sorted keys, since the server's objects have no prototype. */
const textOf = (value) =>
  JSON.stringify(value, (_, part) =>
    part && typeof part === 'object' && !Array.isArray(part)
      ? [Object.entries(part).sort(([a], [b]) => (a < b ? -1 : 1))]
      : part,
  );
const serverResult = (data, patches) => textOf(patches.reduce(mergePatch, data));

it('combined patches give what the server makes of them one by one', () => {
  const patches = fc.array(object, { minLength: 1, maxLength: 5 });
  const property = fc.property(object, object, patches, (data, otherData, patches) => {
    const { patch, needsData } = combinePatches(patches, data);
    expect(serverResult(data, [patch])).toBe(serverResult(data, patches));
    if (!needsData) expect(serverResult(otherData, [patch])).toBe(serverResult(otherData, patches));
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

it('applies a patch as the server does', () => {
  const property = fc.property(object, object, (data, patch) => {
    expect(textOf(applyPatch(data, patch))).toBe(serverResult(data, [patch]));
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});
