import fc from 'fast-check';

/** Well-formed expressions over `data.x`. */

const { constantFrom: oneOf } = fc;
export const spelled = (...parts) =>
  fc
    .tuple(...parts.map((part) => (typeof part === 'string' ? fc.constant(part) : part)))
    .map((all) => all.join(''));
export const several = (item) => fc.array(item, { minLength: 1, maxLength: 3 }).map((items) => items.join());

export const occupantPath = oneOf(
  'id',
  'revision',
  'enteredAt',
  'data',
  'data.x',
  'data.x.y',
  'data."x".__proto__',
);
const valuePath = oneOf('it', 'it.x', 'it.y', 'it.length');
const quoted = fc.string({ unit: 'binary', maxLength: 4 }).map((text) => JSON.stringify(text));
const operand = fc.oneof(quoted, oneOf('7', '-1e999', 'true', 'null', 'a b', '2026', ''));
const merge = oneOf('first', 'last', 'min', 'max', 'sum');

export function condition(path) {
  const one = comparison(path);
  const joined = spelled(oneOf('or(', 'and('), several(fc.oneof(one, spelled('not(', one, ')'))), ')');
  return fc.oneof({ arbitrary: one, weight: 3 }, { arbitrary: joined, weight: 1 });
}

function comparison(path) {
  const inData = path.filter((text) => text !== 'revision' && text !== 'enteredAt');
  return fc.oneof(
    spelled(inData, ':', oneOf('eq', 'ne', 'lt', 'lte', 'gt', 'gte', 'prefix', 'contains'), ':', operand),
    spelled(inData, ':in:', several(operand)),
    spelled(path, oneOf(':exists', ':exists:false', ':gte:2026')),
  );
}

export function collector(path, depth) {
  const leaves = [
    spelled(oneOf('toList', 'toSet', 'toUnmodifiableList', 'toUnmodifiableSet', 'counting', 'joining'), '()'),
    spelled(oneOf('summing', 'averaging', 'summarizing', 'minBy', 'maxBy', 'groupingBy'), '(', path, ')'),
    spelled(
      oneOf('toMap(', 'toUnmodifiableMap('),
      path,
      ',',
      fc.oneof(path, oneOf('it')),
      oneOf(')', ',sum)', ',max)'),
    ),
    spelled('reducing(', path, ',', merge, ')'),
    spelled('joining(', quoted, ',', quoted, ',', quoted, ')'),
  ];
  if (depth === 0) return fc.oneof(...leaves);
  const inner = collector(path, depth - 1);
  return fc.oneof(
    fc.oneof(...leaves),
    spelled(oneOf('mapping(', 'flatMapping('), path, ',', collector(valuePath, depth - 1), ')'),
    spelled(oneOf('filtering(', 'partitioningBy('), condition(path), ',', inner, ')'),
    spelled('groupingBy(', path, ',', inner, ')'),
    spelled('teeing(', inner, ',', several(inner), ')'),
    spelled('collectingAndThen(', inner, oneOf(',size)', ',data.x)')),
  );
}

/** Values for `data.x` whose sums are exact in any order. */
export const exactValue = oneOf(
  ...[0, -1.5, 7, '7', '', 'a b', '😀', 'a text of some length', '__proto__', true, null, undefined],
  ...[[], [1, null, ['a'], { y: 1 }], { y: '2' }, { y: 7, x: 1 }],
);
