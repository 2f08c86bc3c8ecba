import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Collectors as C, DuplicateKeyError, Stream, unmodifiable } from '../../src/stream/index.js';
import { failureOf } from './probes.js';

const self = (x) => x;
const odd = (x) => x % 2 === 1;
const join = (a, b) => `${a}${b}`;
const byParity = (a, b) => (a % 2) - (b % 2);
const map = (...flat) => new Map(flat.flatMap((key, i) => (i % 2 ? [] : [[key, flat[i + 1]]])));

class Ledger extends Map {}

/** A collector whose parts use `this`. */
class Reversing {
  #end = 'unshift';
  supplier() {
    return this.#end && [];
  }
  accumulator(list, x) {
    list[this.#end](x);
  }
  combiner(left, right) {
    left[this.#end](...right);
    return left;
  }
  finisher(list) {
    return this.#end && list;
  }
}

const statistics = (count, sum, min, max, average) => ({ count, sum, min, max, average });

/** Each collector, with its results for 3, 2, 1, 2 and for nothing. */
const table = {
  toList: [C.toList(), [3, 2, 1, 2], []],
  toUnmodifiableList: [C.toUnmodifiableList(), [3, 2, 1, 2], []],
  toSet: [C.toSet(), new Set([3, 2, 1]), new Set()],
  toUnmodifiableSet: [C.toUnmodifiableSet(), new Set([3, 2, 1]), new Set()],
  toMap: [C.toMap(odd, String, join), map(true, '31', false, '22'), map()],
  'toMap by supplier': [
    C.toMap(odd, String, join, () => new Ledger()),
    new Ledger(map(true, '31', false, '22')),
    new Ledger(),
  ],
  toUnmodifiableMap: [C.toUnmodifiableMap(odd, String, join), map(true, '31', false, '22'), map()],
  toCollection: [C.toCollection(() => []), [3, 2, 1, 2], []],
  counting: [C.counting(), 4, 0],
  summing: [C.summing((x) => x * 2), 16, 0],
  averaging: [C.averaging(), 2, 0],
  summarizing: [C.summarizing(), statistics(4, 8, 1, 3, 2), statistics(0, 0, Infinity, -Infinity, 0)],
  minBy: [C.minBy(byParity), 2, undefined],
  maxBy: [C.maxBy(byParity), 3, undefined],
  joining: [C.joining('-', '[', ']'), '[3-2-1-2]', '[]'],
  reducing: [C.reducing(join), '3212', undefined],
  'reducing from an identity': [C.reducing(0, (a, b) => a + b), 8, 0],
  'reducing with a mapper': [C.reducing('', (x) => x + 1, join), '4323', ''],
  mapping: [C.mapping(odd, C.toList()), [true, false, true, false], []],
  filtering: [C.filtering(odd, C.toList()), [3, 1], []],
  flatMapping: [C.flatMapping((x) => (odd(x) ? Stream.of(x, 0) : null), C.toList()), [3, 0, 1, 0], []],
  groupingBy: [C.groupingBy(odd), map(true, [3, 1], false, [2, 2]), map()],
  'groupingBy by supplier': [
    C.groupingBy(odd, () => new Ledger(), C.summing()),
    new Ledger(map(true, 4, false, 4)),
    new Ledger(),
  ],
  partitioningBy: [C.partitioningBy(odd), map(false, [2, 2], true, [3, 1]), map(false, [], true, [])],
  collectingAndThen: [C.collectingAndThen(C.toSet(), (set) => set.size), 3, 0],
  teeing: [C.teeing(C.minBy(), C.maxBy(), Array.of), [1, 3], [undefined, undefined]],
  'a class': [new Reversing(), [2, 1, 2, 3], []],
  'a class, downstream': [C.collectingAndThen(C.mapping(String, new Reversing()), String), '2,1,2,3', ''],
};

/** Sets and maps as arrays, because equality would overlook their order. */
const ordered = (value) =>
  typeof value === 'object' && value[Symbol.iterator] ? [...value].map(ordered) : value;

describe.each(Object.entries(table))('%s', (_name, [collector, some, none]) => {
  test('gives its result', () => {
    const result = Stream.of(3, 2, 1, 2).collect(collector);
    expect(result).toEqual(some);
    expect(result.constructor).toBe(some.constructor);
    expect(ordered(result)).toEqual(ordered(some));
    expect(Stream.empty().collect(collector)).toEqual(none);
  });

  test.each([
    ['alone', self],
    ['downstream', (inner) => C.groupingBy((x) => x % 3, inner)],
  ])('obeys the laws at every split, %s', (_where, wrap) => {
    const c = wrap(collector);
    const part = (elements) => {
      const container = c.supplier();
      for (const element of elements) c.accumulator(container, element);
      return container;
    };
    const property = fc.property(fc.array(fc.nat(9), { maxLength: 8 }), (xs) => {
      const whole = JSON.stringify(ordered(Stream.from(xs).collect(c)));
      for (let i = 0; i <= xs.length; i++) {
        for (let j = i; j <= xs.length; j++) {
          const parts = () => [xs.slice(0, i), xs.slice(i, j), xs.slice(j)].map(part);
          const fromLeft = parts().reduce((left, right) => c.combiner(left, right));
          const fromRight = parts().reduceRight((right, left) => c.combiner(left, right));
          for (const container of [fromLeft, fromRight]) {
            expect(JSON.stringify(ordered(c.finisher(container)))).toBe(whole);
          }
        }
      }
    });
    fc.assert(property, { seed: 4, numRuns: 25 });
  });
});

test.each([1, 2])('toMap names a duplicate key, in %i parts', async (parts) => {
  const collector = C.toMap(self, () => undefined);
  const failure = await failureOf(() => Stream.of('a', 'b', 'c', 'a').parallel(parts).collect(collector));
  expect(failure).toBeInstanceOf(DuplicateKeyError);
  expect(failure.key).toBe('a');
  expect(failure.message).toMatch('Duplicate key "a"');
});

test('sums do not drift, survive infinities and refuse what is no number', () => {
  const sum = (...xs) => Stream.from(xs).parallel(2).collect(C.summing());
  expect(sum(...Array(10).fill(0.1))).toBe(1);
  expect(sum(1, 1e100, 1, -1e100)).toBe(2);
  expect(sum(1, Infinity, 1)).toBe(Infinity);
  expect(sum(Infinity, -Infinity)).toBeNaN();
  expect(() => sum(1, '2')).toThrow('not "2"');
});

test.each([1, 3])('bigints add up exactly, and never with numbers, in %i parts', (parts) => {
  const of = (...xs) => Stream.from(xs).parallel(parts);
  expect(of(2n ** 64n, 1n, 2n).sum()).toBe(2n ** 64n + 3n);
  expect(of('1', '2').collect(C.summing(BigInt))).toBe(3n);
  expect(of(1n, 2n).average()).toBe(1.5);
  expect(() => of(1n, 2).sum()).toThrow('Numbers and bigints');
  expect(() => of(0, 2n).sum()).toThrow('Numbers and bigints');
  expect(() => of(1n).collect(C.summarizing())).toThrow('Only numbers');
});

test.each([
  [[1], (list) => list.push(2), [(v) => v.sort(), (v) => v.pop(), (v) => Array.prototype.push.call(v, 1)]],
  [new Set([1]), (set) => set.add(2), [(v) => v.clear(), (v) => Set.prototype.add.call(v, 3)]],
  [new Map([[1, 1]]), (map) => map.set(2, 2), [(v) => v.delete(1)]],
])('a read-only view follows %j and cannot change it', (collection, grow, changes) => {
  const view = unmodifiable(collection);
  grow(collection);
  const handles = [view];
  view.forEach((_value, _key, owner) => {
    handles.push(owner);
  });
  const meddle = [Object.freeze, (v) => Object.assign(v, { 0: 9 }), (v) => Object.setPrototypeOf(v, null)];
  for (const handle of handles) {
    for (const change of [grow, ...changes, ...meddle]) expect(() => change(handle)).toThrow(TypeError);
  }
  expect([...view.values()]).toEqual([1, 2]);
  expect(Object.isExtensible(collection)).toBe(true);
  expect(() => unmodifiable({})).toThrow('needs an array, a Set or a Map');
});

test('the three lists', () => {
  expect(Object.isFrozen(Stream.of(null).toList())).toBe(true);
  expect(Object.isFrozen(Stream.of(null).collect(C.toList()))).toBe(false);
  expect(Object.isFrozen(Stream.of(1).collect(C.toUnmodifiableList()))).toBe(true);
});

test.each([null, undefined])('the unmodifiable collectors reject %s', (nothing) => {
  for (const collector of [
    C.toUnmodifiableList(),
    C.toUnmodifiableSet(),
    C.toUnmodifiableMap(self, String),
    C.toUnmodifiableMap(String, self),
  ]) {
    expect(() => Stream.of(1, nothing).collect(collector)).toThrow(`does not allow ${nothing}`);
  }
});

test.each([
  [C.toUnmodifiableSet(), Set, 'add'],
  [C.toUnmodifiableMap(self, self), Map, 'set'],
])('an unmodifiable collection refuses every way of changing it (%#)', (collector, Kind, adder) => {
  const collection = Stream.of(1).collect(collector);
  const handles = [collection, collection.valueOf()];
  collection.forEach((_value, _key, owner) => {
    handles.push(owner);
  });
  expect(handles).toHaveLength(3);
  for (const handle of handles) {
    for (const method of [adder, 'delete', 'clear']) {
      expect(() => handle[method](1, 2)).toThrow(/unmodifiable/);
      expect(() => Kind.prototype[method].call(handle, 1, 2)).toThrow(TypeError);
    }
    expect(() => Object.assign(handle, { has: () => false })).toThrow(TypeError);
  }
  expect(collection).toBeInstanceOf(Kind);
  expect([collection.size, collection.has(1), [...collection.values()]]).toEqual([1, true, [1]]);
});

test('a copy of toList with another finisher is not taken for toList', () => {
  expect(Stream.of(1, 2).collect({ ...C.toList(), finisher: String })).toBe('1,2');
});
