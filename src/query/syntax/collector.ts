import { type Roots, VALUE_ROOTS } from '../roots.js';
import { type Condition, IN_COLLECTOR, parseCondition } from './condition.js';
import { type Path, parsePath } from './path.js';
import type { Scanner } from './scanner.js';

const MERGE_NAMES = ['first', 'last', 'min', 'max', 'sum'] as const;
export type MergeName = (typeof MERGE_NAMES)[number];

type Nothing = Record<never, never>;
type OfPath = { path: Path };
type OfMap = { key: Path; value: Path | 'it'; merge: MergeName | undefined };
type ByPath = { path: Path; downstream: CollectorCall };
type ByCondition = { condition: Condition; downstream: CollectorCall };

/** The arguments of each collector, with those that were left out filled in. */
export interface Signatures {
  toList: Nothing;
  toSet: Nothing;
  toMap: OfMap;
  toUnmodifiableList: Nothing;
  toUnmodifiableSet: Nothing;
  toUnmodifiableMap: OfMap;
  counting: Nothing;
  summing: OfPath;
  averaging: OfPath;
  summarizing: OfPath;
  minBy: OfPath;
  maxBy: OfPath;
  joining: { separator: string; prefix: string; suffix: string };
  reducing: { path: Path; merge: MergeName };
  mapping: ByPath;
  flatMapping: ByPath;
  filtering: ByCondition;
  groupingBy: ByPath;
  partitioningBy: ByCondition;
  teeing: { branches: CollectorCall[] };
  collectingAndThen: { downstream: CollectorCall; finisher: Path | 'size' };
}

export type CollectorName = keyof Signatures;

/** The syntax tree of `name(arguments)`. */
export type CollectorCall<Name extends CollectorName = CollectorName> = {
  [N in Name]: Readonly<{ name: N } & Signatures[N]>;
}[Name];

const nothing = () => ({});
const ofPath = (next: Arguments) => ({ path: next.path() });
const ofMap = (next: Arguments): OfMap => ({
  key: next.path(),
  value: next.takes('it') ? 'it' : next.path(),
  merge: next.more ? next.merge() : undefined,
});
const ofValues = (next: Arguments) => ({ path: next.path(), downstream: next.call(VALUE_ROOTS) });
const orList = (next: Arguments): CollectorCall => (next.more ? next.call() : { name: 'toList' });

export const GRAMMAR: { readonly [Name in CollectorName]: (next: Arguments) => Signatures[Name] } = {
  toList: nothing,
  toSet: nothing,
  toMap: ofMap,
  toUnmodifiableList: nothing,
  toUnmodifiableSet: nothing,
  toUnmodifiableMap: ofMap,
  counting: nothing,
  summing: ofPath,
  averaging: ofPath,
  summarizing: ofPath,
  minBy: ofPath,
  maxBy: ofPath,
  joining(next) {
    const separator = next.more ? next.text() : '';
    const [prefix, suffix] = next.more ? [next.text(), next.text()] : ['', ''];
    return { separator, prefix, suffix };
  },
  reducing: (next) => ({ path: next.path(), merge: next.merge() }),
  mapping: ofValues,
  flatMapping: ofValues,
  filtering: (next) => ({ condition: next.condition(), downstream: next.call() }),
  groupingBy: (next) => ({ path: next.path(), downstream: orList(next) }),
  partitioningBy: (next) => ({ condition: next.condition(), downstream: orList(next) }),
  teeing(next) {
    const branches = [next.call(), next.call()];
    while (next.more) branches.push(next.call());
    return { branches };
  },
  collectingAndThen: (next) => ({
    downstream: next.call(),
    finisher: next.takes('size') ? 'size' : next.path(next.lineRoots),
  }),
};

/** `roots` are where paths start for the elements that this call is given, which may no longer be lines. */
export function parseCall(scanner: Scanner, lineRoots: Roots, roots = lineRoots): CollectorCall {
  const name = scanner.keyOf(GRAMMAR, 'a collector');
  return {
    name,
    ...scanner.nested(() => GRAMMAR[name](new Arguments(scanner, lineRoots, roots))),
  } as CollectorCall;
}

/** The arguments of one collector. Each method reads the next one, with the comma before it. */
class Arguments {
  readonly #scanner: Scanner;
  readonly #roots: Roots;
  #started = false;

  constructor(
    scanner: Scanner,
    readonly lineRoots: Roots,
    roots: Roots,
  ) {
    this.#scanner = scanner;
    this.#roots = roots;
  }

  /** Whether another argument follows. */
  get more(): boolean {
    const next = this.#scanner.text[this.#scanner.skipSpace()];
    return this.#started ? next === ',' : next !== ')' && next !== undefined;
  }

  path(roots = this.#roots): Path {
    return parsePath(this.#next(), roots);
  }

  /** Takes `word` if it is the whole of the next argument, which is not the first. */
  takes(word: string): boolean {
    const taken = this.#scanner.match(new RegExp(`\\s*,\\s*${word}(?=\\s*[,)])`, 'y'));
    return taken !== undefined;
  }

  condition(): Condition {
    return parseCondition(this.#next(), this.#roots, IN_COLLECTOR);
  }

  text(): string {
    const text = this.#next().quoted();
    if (text === undefined) throw this.#scanner.expected('text in double quotes');
    return text;
  }

  merge(): MergeName {
    return this.#next().oneOf(MERGE_NAMES, 'a way to merge');
  }

  call(roots = this.#roots): CollectorCall {
    return parseCall(this.#next(), this.lineRoots, roots);
  }

  #next(): Scanner {
    if (this.#started) this.#scanner.expect(',');
    this.#started = true;
    this.#scanner.skipSpace();
    return this.#scanner;
  }
}
