import { Entry } from '../model/entry.js';
import { Problem } from '../model/problem.js';
import { Collectors, type Statistics } from '../stream/index.js';
import { MERGES, readerFor, summarizing } from './arithmetic.js';
import type { Call, Element, Gatherer } from './call.js';
import { canonicalText, keyText } from './keys.js';
import { compareRanks, type Rank, rankBy } from './order.js';
import { OCCUPANT_ROOTS, type Value } from './path.js';
import { Joined, type Result } from './result.js';

const { collectingAndThen: andThen, filtering, mapping } = Collectors;

/** Every collector of `collector=`: each reads its arguments and builds on the stream core's. */
export const COLLECTORS: Readonly<Record<string, (call: Call) => Gatherer>> = {
  toList,
  toSet,
  toMap: (call) => toMap(call),
  toUnmodifiableList: (call) => mapping(present, toList(call)),
  toUnmodifiableSet: (call) => mapping(present, toSet(call)),
  toUnmodifiableMap: (call) => toMap(call, present),
  counting: () => Collectors.counting(),
  summing: (call) => numeric(call, ({ sum }) => sum),
  averaging: (call) => numeric(call, ({ average }) => average),
  // The infinite `min` and `max` of no numbers are written as null.
  summarizing: (call) => numeric(call, (statistics) => ({ ...statistics })),
  minBy: (call) => firstInOrder(call, 1),
  maxBy: (call) => firstInOrder(call, -1),
  joining,
  reducing,
  mapping: (call) => {
    const { read } = call.path();
    return mapping((element) => read(element) ?? null, call.valueCollector());
  },
  flatMapping: (call) => {
    const { read } = call.path();
    return Collectors.flatMapping((element) => itemsOf(read(element)), call.valueCollector());
  },
  filtering: (call) => filtering(call.condition(), call.collector()),
  groupingBy,
  partitioningBy: (call) => Collectors.partitioningBy(call.condition(), downstream(call)),
  teeing,
  collectingAndThen,
};

function downstream(call: Call): Gatherer {
  return call.more ? call.collector() : call.expression.budget.containers(toList(call));
}

function toList({ expression }: Call): Gatherer {
  return expression.budget.list();
}

function toSet({ expression: { budget, selection } }: Call): Gatherer {
  const identify = (element: Element) => {
    if (!(element instanceof Entry)) return canonicalText(element);
    return selection ? canonicalText(selection.project(element)) : element.id;
  };
  const itself = (element: Element) => element;
  const distinct = Collectors.toMap(identify, itself, (first) => first, budget.map<Element>);
  return andThen(distinct, (elements) => [...elements.values()]);
}

function toMap(call: Call, check = <T>(value: T) => value): Gatherer {
  const key = call.path().read;
  const keyOf = (element: Element) => keyText(check(key(element)));
  const { map } = call.expression.budget;
  // The element itself may be an occupant, which a merge takes for an object like any other.
  const value = call.takes('it') ? (element: Element) => element as Value : call.path().read;
  const merge = call.more ? call.merge() : undefined;
  const read = readerFor(merge, (element: Element) => check(value(element)));
  return Collectors.toMap(keyOf, read, merge, map<Value>);
}

function present<T>(value: T): T {
  if (value !== null && value !== undefined) return value;
  const detail = 'An unmodifiable collection takes no null or missing value. Use toList, toSet or toMap.';
  throw new Problem(422, 'missing-value', detail);
}

function numeric(call: Call, finish: (statistics: Statistics) => Result): Gatherer {
  return andThen(summarizing(call.path().read), finish);
}

/** The element that a sort in this direction would put first, among those that have a value. */
function firstInOrder(call: Call, direction: 1 | -1): Gatherer {
  type Ranked = { element: Element; rank: Rank };
  const rank = rankBy(call.path());
  const best = Collectors.minBy<Ranked>((a, b) => compareRanks(a.rank, b.rank, direction));
  return andThen(
    mapping((element: Element) => ({ element, rank: rank(element) }), best),
    (found) => (found?.rank === undefined ? null : found.element),
  );
}

function joining(call: Call): Gatherer {
  const { budget, selection } = call.expression;
  const separator = call.more ? call.text() : '';
  const [prefix, suffix] = call.more ? [call.text(), call.text()] : ['', ''];
  const textOf = (element: Element) => {
    if (!(element instanceof Entry)) return keyText(element);
    return selection ? JSON.stringify(selection.project(element)) : element.line;
  };
  const paidText = (element: Element) => {
    const text = textOf(element);
    budget.spend(separator.length + text.length);
    return text;
  };
  const parts = filtering((element: Element) => element !== null, mapping(paidText, budget.list<string>()));
  return andThen(parts, (texts) => new Joined(texts, separator, prefix, suffix));
}

function reducing(call: Call): Gatherer {
  const { read } = call.path();
  const merge = call.merge();
  const reduced = merge === MERGES.sum ? Collectors.reducing<Value>(0, merge) : Collectors.reducing(merge);
  return mapping(read, reduced);
}

function itemsOf(value: Value): readonly Element[] {
  if (value === undefined || value === null) return [];
  return Array.isArray(value) ? value : [value];
}

function groupingBy(call: Call): Gatherer {
  const { budget } = call.expression;
  const { read } = call.path();
  const keyOf = (element: Element) => keyText(read(element));
  return Collectors.groupingBy(keyOf, budget.map<Result>, budget.groups(downstream(call)));
}

function teeing(call: Call): Gatherer {
  let all = Collectors.teeing(call.collector(), call.collector(), (first, second) => [first, second]);
  while (call.more) all = Collectors.teeing(all, call.collector(), (earlier, next) => [...earlier, next]);
  return all;
}

function collectingAndThen(call: Call): Gatherer {
  const collector = call.collector();
  if (call.takes('size')) return andThen(collector, sizeOf);
  const { read, text } = call.path(OCCUPANT_ROOTS);
  return andThen(collector, (result) => {
    if (result instanceof Entry) return read(result);
    if (result === null) return null;
    throw new Problem(422, 'invalid-finisher', `${text} can only finish a minBy or maxBy of occupants.`);
  });
}

function sizeOf(result: Result): number {
  if (Array.isArray(result)) return result.length;
  if (result instanceof Map) return result.size;
  throw new Problem(422, 'invalid-finisher', 'size can only finish a list, a set or a map.');
}
