import type { Account } from '../budget/budget.js';
import type { Limits } from '../model/limits.js';
import { Problem, quote } from '../model/problem.js';
import { type AsyncStream, Collectors, DuplicateKeyError } from '../stream/index.js';
import type { Criteria } from './criteria.js';
import type { Partials } from './partials.js';
import type { Line } from './roots.js';
import { Allowance } from './run/allowance.js';
import { foldOfLines } from './run/collectors.js';
import { foldLeaves, type LineLeaf, type MeteredFold } from './run/leaves.js';
import { Meter } from './run/meter.js';
import { encodeResult, type Result } from './run/result.js';
import { parseCall } from './syntax/collector.js';
import { keyOfTree } from './syntax/key.js';
import { Scanner } from './syntax/scanner.js';
import { bytesOfTree, checkQueryLength } from './syntax/size.js';

/** A result is JSON text, in pieces made on demand. `account` pays for it until the caller closes that. */
export interface Collect {
  /** Takes the stream that `criteria.apply` gave. */
  <L extends Line>(lines: AsyncStream<L>, account?: Account): Promise<Iterable<string>>;
  readonly criteria: Criteria;
  /** Equal for collects that give the same result of the same room. */
  readonly key: string;
  /** What whoever keeps it must charge to the budget, its criteria included. */
  readonly bytes: number;
  /**
   * The same result from the leaves of a whole room, to which it applies the criteria itself. It is
   * absent if partial results cannot serve: with `after`, `sort`, `skip` or `limit`, or for a collector
   * that keeps every element.
   */
  readonly overLeaves?: (
    leaves: AsyncStream<LineLeaf>,
    partials: Partials,
    account?: Account,
  ) => Promise<Iterable<string>>;
}

export function parseCollect(text: string, criteria: Criteria, limits: Limits): Collect {
  const { roots, selection, tree } = criteria;
  checkQueryLength(criteria.length + text.length, limits);
  const call = new Scanner('collector', text, limits).whole((scanner) => parseCall(scanner, roots));

  const metered = (account?: Account): MeteredFold => {
    const allowance = new Allowance(limits, new Meter(account));
    return { fold: foldOfLines(call, selection, allowance), allowance };
  };
  const filtered = (account?: Account): MeteredFold => {
    const { fold, allowance } = metered(account);
    return { fold: criteria.filters ? Collectors.filtering(criteria.matches, fold) : fold, allowance };
  };
  const encoded = async (result: Promise<Result>) => encodeResult(await result.catch(explain), selection);

  const overLines = <L extends Line>(lines: AsyncStream<L>, account?: Account) =>
    encoded(lines.collect(metered(account).fold));
  const overLeaves: Collect['overLeaves'] = (leaves, partials, account) =>
    encoded(foldLeaves(leaves, partials, filtered(account), filtered(account), account));
  const readsAll = [tree.after, tree.sort, tree.skip, tree.limit].every((part) => part === undefined);
  return Object.assign(overLines, {
    criteria,
    key: keyOfTree([tree, call]),
    // A run over leaves compiles the collector twice.
    bytes: criteria.bytes + text.length + 2 * bytesOfTree(call),
    overLeaves: readsAll && !metered().allowance.keepsAll ? overLeaves : undefined,
  });
}

function explain(error: unknown): never {
  if (!(error instanceof DuplicateKeyError)) throw error;
  const advice = 'Say how to merge the values, as in toMap(KEY,VALUE,last), or use groupingBy.';
  throw new Problem(422, 'duplicate-key', `The key ${quote(String(error.key))} occurs twice. ${advice}`);
}
