import type { Account } from '../budget/budget.js';
import type { Limits } from '../model/limits.js';
import { invalid } from '../model/problem.js';
import type { AsyncStream } from '../stream/index.js';
import { type Line, OCCUPANT_ROOTS, type Roots } from './roots.js';
import { predicateOf } from './run/condition.js';
import { Meter } from './run/meter.js';
import { LineReader } from './run/reader.js';
import { sorted } from './run/sort.js';
import { Selection } from './selection.js';
import { type Condition, IN_WHERE, parseCondition } from './syntax/condition.js';
import { keyOfTree } from './syntax/key.js';
import { type Path, parsePath, parseSort, rootPaths, type SortPath } from './syntax/path.js';
import { Scanner } from './syntax/scanner.js';
import { bytesOfTree, checkQueryLength } from './syntax/size.js';

/** The criteria themselves, and their readers. */
const CRITERIA_BYTES = 1500;

export interface CriteriaQuery {
  readonly after?: string;
  readonly where?: readonly string[];
  readonly sort?: string;
  readonly skip?: number;
  readonly limit?: number;
  readonly select?: string;
}

/** The syntax tree of a `CriteriaQuery`. */
export interface CriteriaTree {
  readonly after?: string;
  readonly where?: Condition;
  readonly sort?: readonly SortPath[];
  readonly skip?: number;
  readonly limit?: number;
  readonly select?: readonly Path[];
}

/** Refuses a bad query before anything is read. `roots` says what the lines of the source hold. */
export function parseCriteria(query: CriteriaQuery, limits: Limits, roots = OCCUPANT_ROOTS): Criteria {
  const { after, where = [], sort, skip, limit, select } = query;
  if (after !== undefined && sort !== undefined) {
    throw invalid('after= continues a list in id order, so it cannot go with sort=. Use skip=.');
  }
  const length = [...where, sort, select].reduce((sum, text) => sum + (text?.length ?? 0), 0);
  checkQueryLength(length, limits);
  const parse = <Tree>(parameter: string, text: string, grammar: (scanner: Scanner) => Tree) =>
    new Scanner(parameter, text, limits).whole(grammar);
  const condition = (scanner: Scanner) => parseCondition(scanner, roots, IN_WHERE);
  const paths = (scanner: Scanner) => scanner.list(() => parsePath(scanner, roots));
  const conditions = where.map((text) => parse('where', text, condition));
  const tree: CriteriaTree = {
    after: after?.normalize('NFC'),
    where: conditions.length > 0 ? { kind: 'and', conditions } : undefined,
    sort: sort === undefined ? undefined : parse('sort', sort, (scanner) => parseSort(scanner, roots)),
    skip: skip || undefined,
    limit,
    select: select === undefined ? undefined : parse('select', select, paths),
  };
  return new Criteria(tree, roots, length);
}

/** The one pipeline of every list: after, where, sort, skip, limit, select. */
export class Criteria {
  /** The id for the source to seek past. `apply` does not look at it. */
  readonly after: string | undefined;
  readonly filters: boolean;
  readonly sorts: boolean;
  /** For whoever writes the lines out. `apply` leaves them whole, since a collector reads all of each. */
  readonly selection: Selection | undefined;
  /** Whether a line passes `where`. */
  readonly matches: (element: Line) => boolean;

  constructor(
    readonly tree: CriteriaTree,
    readonly roots: Roots,
    /** Of the expressions that it was parsed from. */
    readonly length = 0,
  ) {
    this.after = tree.after;
    this.filters = tree.where !== undefined;
    this.sorts = tree.sort !== undefined;
    this.selection = tree.select && new Selection(tree.select);
    this.matches = tree.where ? predicateOf(tree.where, new LineReader()) : () => true;
  }

  /** Equal for criteria that ask the same. */
  get key(): string {
    return keyOfTree(this.tree);
  }

  /** What whoever keeps these criteria and their key must charge to the budget. */
  get bytes(): number {
    return CRITERIA_BYTES + this.length + bytesOfTree(Object.values(this.tree));
  }

  /** The same, but `select` starts with `root` whether or not it was asked for. */
  keeping(root: string): Criteria {
    const { tree, roots } = this;
    const kept = rootPaths(roots).filter((path) => path.root === root);
    const select = tree.select && [...kept, ...tree.select.filter((path) => path.root !== root)];
    return new Criteria({ ...tree, select }, roots, this.length);
  }

  /** Adds only the stages that were asked for. `account` pays for what a sort keeps. */
  apply<L extends Line>(lines: AsyncStream<L>, account?: Account): AsyncStream<L> {
    const { where, sort, skip = 0, limit } = this.tree;
    const page = <Element>(stream: AsyncStream<Element>) => {
      const rest = skip ? stream.skip(skip) : stream;
      return limit === undefined ? rest : rest.limit(limit);
    };
    const matching = where ? lines.filter(this.matches) : lines;
    if (!sort) return page(matching);
    const most = skip + (limit ?? Infinity);
    return page(sorted(matching, sort, most, new Meter(account))).map(({ element }) => element);
  }
}
