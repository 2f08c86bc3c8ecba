import fc from 'fast-check';
import { expect, test } from 'vitest';
import { encodeData, sameData } from '../../src/model/data.js';
import { jsonText } from '../../src/model/json-text.js';
import { DEFAULT_LIMITS } from '../../src/model/limits.js';

test('text comes back well formed, and otherwise as it was', () => {
  const unit = fc.constantFrom('\\', 'ud83d', '\ud83d', '\ude00', '\u0085', '\u2028', '\u2029', '"');
  const property = fc.property(fc.string({ unit }), (text) => {
    expect(jsonText(text)).not.toMatch(/[\u0085\u2028\u2029]/);
    expect(JSON.parse(jsonText(text))).toBe(text.toWellFormed());
  });
  fc.assert(property, { seed: 5, numRuns: 1000 });
});

test('keys that become equal are kept once', () => {
  expect(encodeData({ '\ud800': 1, '\ud801': 2 }, DEFAULT_LIMITS)).toBe('{"\ufffd":2}');
});

test('data that was stored unescaped equals its restatement', () => {
  const stored = JSON.stringify({ a: '\u2028', b: 1 });
  expect(sameData(stored, encodeData({ b: 1, a: '\u2028' }, DEFAULT_LIMITS))).toBe(true);
  expect(sameData(stored, encodeData({ b: 1, a: '\u2029' }, DEFAULT_LIMITS))).toBe(false);
});

test('escaping does not count towards the limit on data', () => {
  expect(encodeData({ a: '\u2028' }, { ...DEFAULT_LIMITS, maxDataBytes: 11 })).toBe('{"a":"\\u2028"}');
});
