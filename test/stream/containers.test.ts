import { describe, expect, test, vi } from 'vitest';
import { Collectors, DuplicateKeyError, Stream, StreamStateError } from '../../src/stream/index.js';
import { cut, drain, failureOf, forms, probe, upTo } from './probes.js';

class Roster extends Array {}
class Badges extends Set {}

class Bag {
  items = [];
  add(item) {
    this.items.push(item);
    return this;
  }
  [Symbol.iterator]() {
    return this.items.values();
  }
}

describe.each(forms)('%s', (_name, Form) => {
  const messageOf = async (action) => (await failureOf(action)).message;

  test.each([
    (xs) => xs,
    (xs) => new Set(xs),
    (xs) => Roster.from(xs),
    (xs) => new Badges(xs),
    (xs) => Float64Array.from(xs),
    (xs) => Buffer.from(xs),
    (xs) => xs.reduce((bag, x) => bag.add(x), new Bag()),
  ])('goes back into its own kind: %s', async (make) => {
    const source = make([3, 1]);
    const doubled = Form.from(source).map((x) => x * 2);
    expect(await doubled.toCollectionLike(source)).toStrictEqual(make([6, 2]));
    expect(source).toStrictEqual(make([3, 1]));
  });

  class Bounded extends Bag {
    #capacity;
    constructor(capacity) {
      super();
      this.#capacity = capacity;
    }
    add(item) {
      return this.items.length < this.#capacity ? super.add(item) : this;
    }
  }
  class Named extends Set {
    constructor(name) {
      super();
      this.name = name;
    }
  }

  test.each([
    () => new Bounded(5).add(1),
    () => new Bounded(5),
    () => new Named('north'),
    () => new (class extends Named {})('north'),
    () => ({ add() {} }),
  ])('refuses a kind that it cannot make: %s', async (make) => {
    expect(await messageOf(() => Form.of(1).toCollectionLike(make()))).toMatch('emptyCopy()');
  });

  test('makes a kind whose argument is optional, or that says how', async () => {
    class Tags extends Set {
      constructor(tags) {
        super(tags ?? []);
      }
    }
    expect(await Form.of(2).toCollectionLike(new Tags([1]))).toStrictEqual(new Tags([2]));
    class Door extends Named {
      emptyCopy() {
        return new Door(this.name);
      }
    }
    const made = await Form.of(2).toCollectionLike(new Door('north').add(1));
    expect([made.name, ...made]).toEqual(['north', 2]);
  });

  test.each([Array, Roster, Int32Array, Buffer])('toArray takes a class (%#)', async (Kind) => {
    expect(await Form.of(1, 2).toArray(Kind)).toStrictEqual(Kind.from([1, 2]));
  });

  test('a long list of an exact size is right even if the size is not', async () => {
    for (const length of [7, 2 ** 19 + 7]) {
      const source = probe(cut(upTo(length), [5000]), { traits: { size: 2 ** 19 } });
      expect((await Form.fromChunks(source).toList()).join() === upTo(length).join()).toBe(true);
    }
  });

  test('goes back into a map, losing no entry', async () => {
    const source = new Map(Object.entries({ a: 1, b: 1 }));
    const like = (change) => Form.from(source).map(change).toCollectionLike(source);
    expect([...(await like(([key, value]) => [key + key, value])).keys()]).toEqual(['aa', 'bb']);
    expect(await failureOf(() => like(([key, value]) => [value, key]))).toBeInstanceOf(DuplicateKeyError);
    expect(await messageOf(() => like(([key]) => key))).toMatch('[key, value] entries, not "a"');
  });

  test('a typed array refuses what it would mangle, and is left as it was', async () => {
    const bytes = Uint8Array.of(7, 7);
    expect(await messageOf(() => Form.of(1, 300).toArray(bytes))).toBe('Uint8Array cannot hold 300');
    expect(await messageOf(() => Form.of('1').toCollectionLike(bytes))).toMatch('holds numbers, not "1"');
    expect(bytes).toEqual(Uint8Array.of(7, 7));
    expect(await Form.of(0.1).toArray(new Float32Array(0))).toEqual(Float32Array.of(0.1));
    expect(await Form.of(1n).toArray((n) => new BigInt64Array(n))).toEqual(BigInt64Array.of(1n));
  });

  test('into appends in order, growing an array once', async () => {
    const lengths = [];
    const target = new Proxy([-1], {
      set: (array, key, value) => Reflect.set(array, key, value) && lengths.push(array.length),
    });
    expect(await Form.from(upTo(3000)).parallel(4).into(target)).toBe(target);
    expect([...target]).toEqual([-1, ...upTo(3000)]);
    expect(new Set(lengths)).toEqual(new Set([3001]));
    expect([...(await Form.of(2, 1).into(new Set([1])))]).toEqual([1, 2]);
    expect([...(await Form.of(['a', 2]).into(new Map([['a', 1]])))]).toEqual([['a', 2]]);
  });

  test('into adds nothing when the stream fails', async () => {
    const target = [];
    await failureOf(() => Form.of(1, 0.5).map(BigInt).into(target));
    expect(target).toEqual([]);
  });

  test.each([() => [1, 2], () => new Set([1, 2]), () => new Bag().add(1).add(2)])(
    'adding to its own source is refused: %s',
    async (make) => {
      const source = make();
      for (const attempt of [
        () => Form.from(source).map(String).into(source),
        () => Form.concat([0], Stream.from(source)).into(source),
        () => Form.from(source).collect(Collectors.toCollection(() => source)),
      ]) {
        expect(await messageOf(attempt)).toMatch('cannot add to its own source');
      }
      expect([...source]).toEqual([1, 2]);
    },
  );

  test('a source may change before the terminal, but not under it', async () => {
    const source = [1];
    const stream = Form.from(source);
    source.push(2);
    expect(await stream.count()).toBe(2);
    expect(await messageOf(() => Form.from(source).allMatch((x) => source.push(x)))).toMatch('from 2 to 4');
  });

  test('toArray calls a generator once, with the exact size', async () => {
    const generator = vi.fn((n) => new Int32Array(n));
    expect(await Form.of(1, 0, 2).filter(Boolean).toArray(generator)).toEqual(Int32Array.of(1, 2));
    expect(generator.mock.calls).toEqual([[2]]);
    expect(await messageOf(() => Form.of(1).toArray(() => [0, 0]))).toMatch('length 1 and gave 2');
  });

  test.each([
    [['a'], ['x', 'y', 'z'], ['a', null, 'z']],
    [[], ['1', '2'], [null, '2']],
    [['a'], ['x'], ['a']],
    [[5], Int32Array.of(1, 2), Int32Array.of(5, 2)],
  ])('toArray puts %j into %j', async (elements, given, expected) => {
    const array = given.slice();
    expect(await Form.from(elements).toArray(array)).toBe(array);
    expect(array).toEqual(expected);
  });

  test.each([Array, Roster, Int32Array])(
    'toArray replaces a short array by one of its kind (%#)',
    async (Kind) => {
      const short = Kind.of(9);
      expect(await Form.of(1, 2).toArray(short)).toStrictEqual(Kind.of(1, 2));
      expect(short).toStrictEqual(Kind.of(9));
    },
  );

  test.each([0, 1, 2.5, 7, 5000, -3, Number.NaN, 1e12])(
    'a size of %d, if wrong, changes no list',
    async (size) => {
      const source = (traits) => Form.fromChunks(probe(cut(upTo(7), [3]), { traits }));
      expect(await source({ size }).toList()).toStrictEqual(upTo(7));
      expect(await source({ size }).collect(Collectors.toList())).toStrictEqual(upTo(7));
      expect(await source({ size }).toArray()).toStrictEqual(upTo(7));
    },
  );

  test('a list can be made of more chunks than a call takes arguments', async () => {
    const elements = upTo(200_000);
    const list = await Form.fromChunks(probe(cut(elements, [1]))).toList();
    expect(list.join()).toBe(elements.join());
  });

  test('a lazy list runs its stream once, on first use', async () => {
    const source = probe([[1, 2]]);
    const stream = Form.fromChunks(source);
    const list = stream.toLazyList();
    expect(source.pulls).toBe(0);
    expect(await failureOf(() => stream.count())).toBeInstanceOf(StreamStateError);
    const reads = await Promise.all([list.length, list.at(-1), drain(list), drain(list)]);
    expect(reads).toEqual([2, 2, [1, 2], [1, 2]]);
    expect(source).toMatchObject({ pulls: 2, closes: 1 });
  });

  test('a lazy list remembers a failure, and can be closed unread', async () => {
    const broken = Form.of(0.5).map(BigInt).toLazyList();
    expect(await failureOf(() => broken.length)).toBe(await failureOf(() => broken.at(0)));
    const source = probe([[1]]);
    await Form.fromChunks(source).toLazyList().close();
    expect(source).toMatchObject({ pulls: 0, closes: 1 });
  });
});
