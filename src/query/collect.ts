import type { Account } from '../budget/budget.js';
import type { Limits } from '../model/limits.js';
import { Problem, quote } from '../model/problem.js';
import { type AsyncStream, DuplicateKeyError } from '../stream/index.js';
import type { Criteria } from './criteria.js';
import type { Line } from './roots.js';
import { Allowance } from './run/allowance.js';
import { foldOfLines } from './run/collectors.js';
import { Meter } from './run/meter.js';
import { inPortions } from './run/portions.js';
import { encodeResult } from './run/result.js';
import { type Call, callsIn, parseCall } from './syntax/collector.js';
import { testsIn } from './syntax/condition.js';
import { Scanner } from './syntax/scanner.js';

/**
 * Takes the stream that `criteria.apply` gave. The result is JSON text, in pieces made on demand, and
 * `account` pays for it until the caller closes that.
 */
export type Collect = <L extends Line>(lines: AsyncStream<L>, account?: Account) => Promise<Iterable<string>>;

export function parseCollect(text: string, { roots, selection }: Criteria, limits: Limits): Collect {
  const call = new Scanner('collector', text, limits).whole((scanner) => parseCall(scanner, roots));
  return async (lines, account) => {
    const fold = foldOfLines(call, selection, new Allowance(limits, new Meter(account)));
    try {
      return encodeResult(await inPortions(lines, partsOf(call)).collect(fold), selection);
    } catch (error) {
      if (!(error instanceof DuplicateKeyError)) throw error;
      const advice = 'Say how to merge the values, as in toMap(KEY,VALUE,last), or use groupingBy.';
      throw new Problem(422, 'duplicate-key', `The key ${quote(String(error.key))} occurs twice. ${advice}`);
    }
  };
}

/** How many calls and tests may each read all of a line. */
function partsOf(call: Call): number {
  const own = 'condition' in call ? testsIn(call.condition) : 1;
  return callsIn(call).reduce((sum, inner) => sum + partsOf(inner), own);
}
