import type { Entry } from '../model/entry.js';
import type { Json } from '../model/json.js';
import { type Limits, limitExceeded } from '../model/limits.js';
import type { Collector } from '../stream/index.js';
import { MERGES, type Merge } from './arithmetic.js';
import type { Budget } from './budget.js';
import { IN_COLLECTOR, parseCondition } from './condition.js';
import { type Path, parsePath, type Roots, VALUE_ROOTS } from './path.js';
import type { Result } from './result.js';
import type { Scanner } from './scanner.js';
import type { Selection } from './selection.js';

/** An occupant, or inside `mapping` and `flatMapping` a value taken from one. */
export type Element = Entry | Json;
export type Gatherer = Collector<Element, unknown, Result>;

/** What all the calls of one expression share. */
export interface Expression {
  readonly scanner: Scanner;
  readonly collectors: Readonly<Record<string, (call: Call) => Gatherer>>;
  readonly selection: Selection | undefined;
  readonly budget: Budget;
  readonly limits: Limits;
}

/** Reads `name(arguments)`. `roots` are where paths start for the elements that it will be given. */
export function parseCall(expression: Expression, roots: Roots<never>, depth: number): Gatherer {
  const { scanner, collectors, budget, limits } = expression;
  if (depth > limits.maxExpressionDepth) throw limitExceeded('maxExpressionDepth', limits);
  const build = collectors[scanner.keyOf(collectors, 'a collector')] as (call: Call) => Gatherer;
  scanner.expect('(');
  const collector = build(new Call(expression, roots as Roots<Element>, depth));
  scanner.expect(')');
  return budget.containers(collector);
}

/** The arguments of one collector. Each method reads the next one, with the comma before it. */
export class Call {
  readonly #scanner: Scanner;
  readonly #roots: Roots<Element>;
  readonly #depth: number;
  #started = false;

  constructor(
    readonly expression: Expression,
    roots: Roots<Element>,
    depth: number,
  ) {
    this.#scanner = expression.scanner;
    this.#roots = roots;
    this.#depth = depth;
  }

  /** Whether another argument follows. */
  get more(): boolean {
    const next = this.#scanner.text[this.#scanner.skipSpace()];
    return this.#started ? next === ',' : next !== ')' && next !== undefined;
  }

  path(roots: Roots<never> = this.#roots): Path<Element> {
    return parsePath(this.#next(), roots as Roots<Element>);
  }

  /** Takes `word` if it is the whole of the next argument, which is not the first. */
  takes(word: string): boolean {
    const taken = this.#scanner.match(new RegExp(`\\s*,\\s*${word}(?=\\s*[,)])`, 'y'));
    return taken !== undefined;
  }

  condition(): (element: Element) => boolean {
    return parseCondition(this.#next(), this.#roots, IN_COLLECTOR);
  }

  text(): string {
    const text = this.#next().quoted();
    if (text === undefined) throw this.#scanner.expected('text in double quotes');
    return text;
  }

  merge(): Merge {
    return MERGES[this.#next().keyOf(MERGES, 'a way to merge')];
  }

  /** A collector of the same elements. */
  collector(): Gatherer {
    this.#next();
    return parseCall(this.expression, this.#roots, this.#depth + 1);
  }

  /** A collector of values that were taken from the elements. */
  valueCollector(): Gatherer {
    this.#next();
    return parseCall(this.expression, VALUE_ROOTS, this.#depth + 1);
  }

  #next(): Scanner {
    if (this.#started) this.#scanner.expect(',');
    this.#started = true;
    this.#scanner.skipSpace();
    return this.#scanner;
  }
}
