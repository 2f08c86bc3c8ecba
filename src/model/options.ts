import { isObject } from './json.js';
import { invalid, Problem, quote } from './problem.js';

/** The names of an options type. It is a record, so that the compiler notices one that is left out. */
export type OptionNames<Options> = Readonly<Record<keyof Options, true>>;

/**
 * Refuses an option that `call` does not take. Ignored, a misspelt one would do harm in silence:
 * `stor` would keep nothing, and `tll` would keep someone for ever.
 */
export function checkOptions(call: string, given: unknown, known: Readonly<Record<string, unknown>>): void {
  if (given === undefined) return;
  if (!isObject(given)) throw invalid(`The options of ${call} must be an object.`);
  for (const name of Object.keys(given)) {
    if (Object.hasOwn(known, name)) continue;
    const detail = `Unknown option ${quote(name)}. ${call} takes ${Object.keys(known).join(', ')}.`;
    throw new Problem(400, 'unknown-parameter', detail);
  }
}

/** An option that is given as undefined counts as left out. */
export function definedIn<Options extends object>(given: Partial<Options> = {}): Partial<Options> {
  return Object.fromEntries(
    Object.entries(given).filter(([, value]) => value !== undefined),
  ) as Partial<Options>;
}
