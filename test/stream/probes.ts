import { AsyncStream, Stream } from '../../src/stream/index.js';

export const upTo = (count) => Array.from({ length: count }, (_, i) => i);

export const turn = () => new Promise((resume) => setImmediate(resume));

export function gate() {
  const parts = {};
  parts.promise = new Promise((open, fail) => Object.assign(parts, { open, fail }));
  return parts;
}

/** Cuts `elements` into pieces of the given lengths, over and over. A length of 0 gives an empty piece. */
export function cut(elements, lengths) {
  const cycle = lengths.some(Boolean) ? lengths : [...lengths, 1];
  const pieces = [];
  for (let at = 0; at < elements.length; at += pieces.at(-1).length) {
    pieces.push(elements.slice(at, at + cycle[pieces.length % cycle.length]));
  }
  return pieces;
}

/** A source of frozen chunks that counts what is done to it. */
export function probe(chunks, { traits, later = false } = {}) {
  const source = {
    traits,
    pulls: 0,
    closes: 0,
    next() {
      const chunk = Object.freeze(chunks[source.pulls++]);
      return later ? Promise.resolve(chunk) : chunk;
    },
    close() {
      source.closes++;
    },
  };
  return source;
}

export const forms = [
  ['Stream', Stream],
  ['AsyncStream', AsyncStream],
];

export async function drain(iterable) {
  const elements = [];
  for await (const element of iterable) elements.push(element);
  return elements;
}

/** What `action` throws or rejects with, so that one test serves both forms. */
export async function failureOf(action) {
  try {
    await action();
  } catch (error) {
    return error;
  }
  throw new Error('It did not fail');
}
