import type { Limits } from '../../model/limits.js';
import { Problem, quote } from '../../model/problem.js';
import { isMissing, type Line, type Value } from '../../query/roots.js';
import { canonicalText } from '../../query/run/keys.js';
import { parseValueReader } from '../../query/value-reader.js';
import type { Question, Seen, Stays } from './stays.js';

/** What `by=` makes of an occupant: the value at its path, where a missing one is a place of its own. */
export function placeBy(path: string | undefined, limits: Limits): Question['placeOf'] {
  if (path === undefined) return () => '';
  const read = parseValueReader('by', path, limits);
  return (occupant) => canonicalText(read(occupant));
}

/** What `same=` makes of an occupant. A missing value equals nothing, so whoever has one meets nobody. */
export class SamePlace {
  readonly #path: string | undefined;
  readonly #read: ((occupant: Line) => Value) | undefined;
  #someoneWasThere = false;
  #someoneHadIt = false;

  constructor(path: string | undefined, limits: Limits) {
    this.#path = path;
    this.#read = path === undefined ? undefined : parseValueReader('same', path, limits);
  }

  readonly placeOf = (occupant: Seen): string | undefined => {
    if (!this.#read) return '';
    const value = this.#read(occupant);
    this.#someoneWasThere = true;
    this.#someoneHadIt ||= value !== undefined;
    return isMissing(value) ? undefined : canonicalText(value);
  };

  /** After a pass: refuses a path that nobody in the room had, since a misspelt one would mean "they never met". */
  async checkPath(stays: Stays): Promise<void> {
    if (this.#path === undefined || this.#someoneHadIt) return;
    // The pass may have looked only at some people.
    for await (const _ of stays.replay({ placeOf: (occupant) => void this.placeOf(occupant), stayed() {} }))
      if (this.#someoneHadIt) return;
    if (!this.#someoneWasThere) return;
    const detail = `Nobody who was in the room in that range had a value at same=${quote(this.#path)}.`;
    throw new Problem(422, 'missing-value', detail);
  }
}
