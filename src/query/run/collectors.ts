import type { Json } from '../../model/json.js';
import { Problem } from '../../model/problem.js';
import { type Collector, Collectors } from '../../stream/index.js';
import { type Line, VALUE_ROOTS, type Value } from '../roots.js';
import type { Selection } from '../selection.js';
import type { CollectorCall, CollectorName } from '../syntax/collector.js';
import { type Path, rootPaths } from '../syntax/path.js';
import type { Allowance } from './allowance.js';
import { addendOf, MERGES, NotANumber, summarizing } from './arithmetic.js';
import { predicateOf } from './condition.js';
import { canonicalText, keyText } from './keys.js';
import { compareRanks, type Rank, rankBy } from './order.js';
import { LineReader, type Reader, VALUE_READER } from './reader.js';
import { Joined, KeptLine, type Result } from './result.js';

const { collectingAndThen: andThen, filtering, mapping } = Collectors;

/**
 * A collector of `collector=`. It keeps one more law than the stream core asks for: its combiner only
 * reads the container on the right, and shares nothing with it that can change. So a container can be
 * remembered, and combined any number of times.
 */
export type Fold<Element> = Collector<Element, unknown, Result>;

/** What a call knows of its elements: lines, or inside `mapping` and `flatMapping` values. */
interface Scope<Element> {
  readonly allowance: Allowance;
  readonly reader: Reader<Element>;
  /** The element as a part of a result. */
  kept(element: Element): Json | KeptLine;
  /** Text that is the same for elements that a set takes as one. Whole lines have none: no two are equal. */
  readonly identity: ((element: Element) => string) | undefined;
  /** The element as `joining` writes it. */
  text(element: Element): string;
}

export function foldOfLines(
  call: CollectorCall,
  selection: Selection | undefined,
  allowance: Allowance,
): Fold<Line> {
  const fold = foldOf<Line>(call, {
    allowance,
    reader: new LineReader(),
    kept: (element) => new KeptLine(element),
    identity: selection && ((element) => canonicalText(selection.project(element))),
    text: (element) => selection?.text(element) ?? element.line,
  });
  return {
    ...fold,
    accumulator(container, element) {
      try {
        fold.accumulator(container, element);
      } catch (error) {
        throw error instanceof NotANumber ? error.refusalFor(JSON.parse(element.line).id) : error;
      }
    },
  };
}

function foldOfValues(call: CollectorCall, allowance: Allowance): Fold<Json> {
  const kept = (value: Json) => value;
  return foldOf<Json>(call, {
    allowance,
    reader: VALUE_READER,
    kept,
    identity: canonicalText,
    text: keyText,
  });
}

function foldOf<E>(call: CollectorCall, scope: Scope<E>): Fold<E> {
  const build = FOLDS[call.name] as (call: CollectorCall, scope: Scope<E>) => Fold<E>;
  return scope.allowance.containers(build(call, scope));
}

const FOLDS: {
  readonly [Name in CollectorName]: <E>(call: CollectorCall<Name>, scope: Scope<E>) => Fold<E>;
} = {
  toList: (_, scope) => toList(scope),
  toSet: (_, scope) => toSet(scope),
  toMap: (call, scope) => toMap(call, scope),
  toUnmodifiableList: (_, scope) => mapping(present, toList(scope)),
  toUnmodifiableSet: (_, scope) => mapping(present, toSet(scope)),
  toUnmodifiableMap: (call, scope) => toMap(call, scope, present),
  counting: () => Collectors.counting(),
  summing: ({ path }, { reader }) => andThen(summarizing(path, reader), ({ sum }) => sum),
  averaging: ({ path }, { reader }) => andThen(summarizing(path, reader), ({ average }) => average),
  summarizing: ({ path }, { reader }) => summarizing(path, reader),
  minBy: ({ path }, scope) => firstInOrder(path, scope, 1),
  maxBy: ({ path }, scope) => firstInOrder(path, scope, -1),
  joining,
  reducing,
  mapping({ path, downstream }, { reader, allowance }) {
    const read = reader.of(path);
    return mapping((element) => read(element) ?? null, foldOfValues(downstream, allowance));
  },
  flatMapping({ path, downstream }, { reader, allowance }) {
    const read = reader.of(path);
    return Collectors.flatMapping((element) => itemsOf(read(element)), foldOfValues(downstream, allowance));
  },
  filtering: ({ condition, downstream }, scope) =>
    filtering(predicateOf(condition, scope.reader), foldOf(downstream, scope)),
  groupingBy,
  partitioningBy: ({ condition, downstream }, scope) =>
    Collectors.partitioningBy(predicateOf(condition, scope.reader), foldOf(downstream, scope)),
  teeing,
  collectingAndThen,
};

function toList<E>({ allowance, kept }: Scope<E>): Fold<E> {
  return mapping(kept, allowance.list<Result>());
}

function toSet<E>(scope: Scope<E>): Fold<E> {
  const { allowance, identity, kept } = scope;
  if (!identity) return toList(scope);
  const distinct = Collectors.toMap(identity, kept, (first) => first, allowance.valueMap<Json | KeptLine>);
  return andThen(distinct, (elements) => [...elements.values()]);
}

const IT = rootPaths(VALUE_ROOTS)[0] as Path;

function toMap<E>(
  { key, value, merge }: CollectorCall<'toMap' | 'toUnmodifiableMap'>,
  { allowance, reader, kept }: Scope<E>,
  check = <T>(value: T) => value,
): Fold<E> {
  const readKey = reader.of(key);
  // The element itself may be a line, which a merge takes for an object like any other.
  const read = value === 'it' ? (kept as (element: E) => Value) : reader.of(value);
  // A value that is never merged stays as it was read, so for a sum it is read as a number.
  const valueFor = (element: E) =>
    merge === 'sum'
      ? (addendOf(check(read(element)), value === 'it' ? IT : value) ?? 0)
      : check(read(element));
  const keyFor = (element: E) => keyText(check(readKey(element)));
  return Collectors.toMap(keyFor, valueFor, merge && MERGES[merge], allowance.valueMap<Value>);
}

function present<T>(value: T): T {
  if (value !== null && value !== undefined) return value;
  const detail = 'An unmodifiable collection takes no null or missing value. Use toList, toSet or toMap.';
  throw new Problem(422, 'missing-value', detail);
}

/** The element that a sort in this direction would put first, among those that have a value. */
function firstInOrder<E>(path: Path, { allowance, reader, kept }: Scope<E>, direction: 1 | -1): Fold<E> {
  type Best = { rank: Rank; element: Result };
  const rankOf = rankBy(path, reader);
  const beats = (rank: Rank, best: Best) => compareRanks(rank, best.rank, direction) < 0;
  const replace = (best: Best, rank: Rank, element: Result) =>
    Object.assign(best, { rank, element: allowance.keep(element, best.element) });
  return Collectors.of<E, Best, Result>(
    () => ({ rank: undefined, element: null }),
    (best, element) => {
      const rank = rankOf(element);
      if (beats(rank, best)) replace(best, rank, kept(element));
    },
    (left, right) => (beats(right.rank, left) ? replace(left, right.rank, right.element) : left),
    (best) => best.element,
  );
}

function joining<E>(
  { separator, prefix, suffix }: CollectorCall<'joining'>,
  { allowance, text }: Scope<E>,
): Fold<E> {
  const paidText = (element: E) => {
    const part = text(element);
    allowance.spend(separator.length + part.length);
    return part;
  };
  const parts = filtering((element: E) => element !== null, mapping(paidText, allowance.list<string>()));
  return andThen(parts, (texts) => new Joined(texts, separator, prefix, suffix));
}

const NO_VALUE = Symbol('no value');

function reducing<E>({ path, merge }: CollectorCall<'reducing'>, { allowance, reader }: Scope<E>): Fold<E> {
  type Held = Value | typeof NO_VALUE;
  const merged = (left: Held, right: Held) => {
    if (right === NO_VALUE) return left;
    return allowance.keep(left === NO_VALUE ? right : MERGES[merge](left, right), left);
  };
  const read = reader.of(path);
  const reduced =
    merge === 'sum'
      ? Collectors.reducing<E, Held>(0, (element) => addendOf(read(element), path) ?? 0, merged)
      : Collectors.reducing<E, Held>(NO_VALUE, read, merged);
  return andThen(reduced, (value) => (value === NO_VALUE ? null : value));
}

function itemsOf(value: Value): readonly Json[] {
  if (value === undefined || value === null) return [];
  return Array.isArray(value) ? value : [value];
}

function groupingBy<E>({ path, downstream }: CollectorCall<'groupingBy'>, scope: Scope<E>): Fold<E> {
  const { allowance, reader } = scope;
  const read = reader.of(path);
  const group = allowance.groups(foldOf(downstream, scope));
  return {
    ...Collectors.groupingBy((element: E) => keyText(read(element)), allowance.groupMap<Result>, group),
    // The stream core's combiner would adopt the groups that only the right side has.
    combiner(left: Map<string, unknown>, right: Map<string, unknown>) {
      right.forEach((part, key) => {
        const held = left.get(key);
        const combined = group.combiner(held ?? group.supplier(), part);
        if (combined !== held) left.set(key, combined);
      });
      return left;
    },
  };
}

function teeing<E>({ branches }: CollectorCall<'teeing'>, scope: Scope<E>): Fold<E> {
  const [first, ...rest] = branches.map((branch) => foldOf(branch, scope));
  return rest.reduce<Collector<E, unknown, Result[]>>(
    (all, branch) => Collectors.teeing(all, branch, (earlier, next) => [...earlier, next]),
    andThen(first as Fold<E>, (result) => [result]),
  );
}

function collectingAndThen<E>(
  { downstream, finisher }: CollectorCall<'collectingAndThen'>,
  scope: Scope<E>,
): Fold<E> {
  const fold = foldOf(downstream, scope);
  if (finisher === 'size') return andThen(fold, sizeOf);
  const read = new LineReader().of(finisher);
  return andThen(fold, (result) => {
    if (result instanceof KeptLine) return read(result);
    if (result === null) return null;
    const detail = `${finisher.written} can only finish a minBy or maxBy of occupants.`;
    throw new Problem(422, 'invalid-finisher', detail);
  });
}

function sizeOf(result: Result): number {
  if (Array.isArray(result)) return result.length;
  if (result instanceof Map) return result.size;
  throw new Problem(422, 'invalid-finisher', 'size can only finish a list, a set or a map.');
}
