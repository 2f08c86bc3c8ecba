import { Entry } from '../../src/model/entry.js';

const TIME = '2026-01-01T09:00:00.000Z';
export const entryOf = (id, note = '', revision = 1) =>
  Entry.of(id, JSON.stringify({ note }), TIME, revision);
export const numbered = (number) => `user-${String(number).padStart(5, '0')}`;
export const linesOf = (entries) => entries.map(({ line }) => `${line}\n`).join('');
export const byCodePoint = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b));

// Escaped, one to four bytes long, and on both sides of the quote and of the surrogates.
const LETTERS = [' ', '"', '\\', 'a', 'é', '\u2028', '語', '\ud7ff', '\ue000', 'Ａ', '😀'];
export const IDS = LETTERS.flatMap((a) => ['', ...LETTERS].map((b) => a + b)).sort(byCodePoint);

/** Runs work that yields between its steps, and gives its result. */
export function finished(steps) {
  for (let step = steps.next(); ; step = steps.next()) if (step.done) return step.value;
}
