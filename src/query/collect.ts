import type { Entry } from '../model/entry.js';
import type { Limits } from '../model/limits.js';
import { Problem, quote } from '../model/problem.js';
import { type AsyncStream, DuplicateKeyError } from '../stream/index.js';
import { Budget } from './budget.js';
import { parseCall } from './call.js';
import { COLLECTORS } from './collectors.js';
import type { Criteria } from './criteria.js';
import { OCCUPANT_ROOTS } from './path.js';
import { inPortions } from './portions.js';
import { encodeResult } from './result.js';
import { Scanner } from './scanner.js';

/** Takes the stream that `criteria.apply` gave. The result is JSON text, in pieces made on demand. */
export type Collect = (entries: AsyncStream<Entry>) => Promise<Iterable<string>>;

export function parseCollect(text: string, { selection }: Criteria, limits: Limits): Collect {
  const parse = () => {
    const scanner = new Scanner('collector', text, limits);
    const expression = { scanner, collectors: COLLECTORS, selection, budget: new Budget(limits), limits };
    const collector = parseCall(expression, OCCUPANT_ROOTS, 1);
    scanner.expectEnd();
    return collector;
  };
  // Once now, to refuse a bad expression before the room is read, and again for each run's own budget.
  parse();
  const calls = text.split('(').length - 1;
  return async (entries) => {
    try {
      return encodeResult(await inPortions(entries, calls).collect(parse()), selection);
    } catch (error) {
      if (!(error instanceof DuplicateKeyError)) throw error;
      const advice = 'Say how to merge the values, as in toMap(KEY,VALUE,last), or use groupingBy.';
      throw new Problem(422, 'duplicate-key', `The key ${quote(String(error.key))} occurs twice. ${advice}`);
    }
  };
}
