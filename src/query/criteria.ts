import type { Entry } from '../model/entry.js';
import type { Limits } from '../model/limits.js';
import { invalid } from '../model/problem.js';
import type { AsyncStream } from '../stream/index.js';
import { IN_WHERE, parseCondition } from './condition.js';
import { OCCUPANT_ROOTS, parsePath } from './path.js';
import { inPortions } from './portions.js';
import { Scanner } from './scanner.js';
import { Selection } from './selection.js';
import { parseSort } from './sort.js';

export interface CriteriaQuery {
  readonly after?: string;
  readonly where?: readonly string[];
  readonly sort?: string;
  readonly skip?: number;
  readonly limit?: number;
  readonly select?: string;
}

/** The one pipeline of stream, snapshot and collect: after, where, sort, skip, limit, select. */
export interface Criteria {
  /** The id for the source to seek past. `apply` does not look at it. */
  readonly after: string | undefined;
  readonly filters: boolean;
  readonly sorts: boolean;
  readonly selection: Selection | undefined;
  /** Adds only the stages that were asked for, to a stream in id order. */
  apply(entries: AsyncStream<Entry>): AsyncStream<Entry>;
}

export function parseCriteria(query: CriteriaQuery, limits: Limits): Criteria {
  const { after, skip, limit } = query;
  if (after !== undefined && query.sort !== undefined) {
    throw invalid('after= continues a list in id order, so it cannot go with sort=. Use skip=.');
  }
  const parse = <Parsed>(parameter: string, text: string, grammar: (scanner: Scanner) => Parsed) => {
    const scanner = new Scanner(parameter, text, limits);
    const parsed = grammar(scanner);
    scanner.expectEnd();
    return parsed;
  };
  const conditions = query.where?.map((text) => parse('where', text, parseWhere)) ?? [];
  const matches = (entry: Entry) => conditions.every((holds) => holds(entry));
  const sort =
    query.sort === undefined ? undefined : parse('sort', query.sort, (scanner) => parseSort(scanner, limits));
  const page = <Element>(stream: AsyncStream<Element>) => {
    const rest = skip ? stream.skip(skip) : stream;
    return limit === undefined ? rest : rest.limit(limit);
  };
  return {
    after: after?.normalize('NFC'),
    filters: conditions.length > 0,
    sorts: sort !== undefined,
    selection: query.select === undefined ? undefined : parse('select', query.select, parseSelect),
    apply(entries) {
      const matching =
        conditions.length > 0 ? inPortions(entries, conditions.length).filter(matches) : entries;
      // The limit comes straight after the sort, which then keeps only the best few.
      return sort ? page(sort(matching)).map(({ entry }) => entry) : page(matching);
    },
  };
}

function parseWhere(scanner: Scanner): (entry: Entry) => boolean {
  return parseCondition(scanner, OCCUPANT_ROOTS, IN_WHERE);
}

function parseSelect(scanner: Scanner): Selection {
  return new Selection(scanner.list(() => parsePath(scanner, OCCUPANT_ROOTS)));
}
