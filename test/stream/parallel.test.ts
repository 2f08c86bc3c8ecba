import { describe, expect, test } from 'vitest';
import { AsyncStream, Collectors, Stream } from '../../src/stream/index.js';
import { drain, failureOf, forms, gate, probe, turn, upTo } from './probes.js';

describe.each(forms)('%s', (_name, Form) => {
  const showParts = Collectors.of(
    () => [[]],
    (parts, x) => parts[0].push(x),
    (left, right) => [...left, ...right],
    (parts) => parts.map((part) => part.join('')),
  );

  test('a known size is collected in n parts, and an unknown one in parts that double', async () => {
    expect(await Form.from(upTo(8)).parallel(3).collect(showParts)).toEqual(['012', '345', '67']);
    expect(await Form.from(upTo(8).values()).parallel(3).collect(showParts)).toEqual([
      '0',
      '12',
      '3456',
      '7',
    ]);
    expect(await Form.from(upTo(8)).parallel(3).sequential().collect(showParts)).toEqual(['01234567']);
  });

  test('a shared container is refused before anything is put into it', async () => {
    const shared = [];
    const collector = Collectors.toCollection(() => shared);
    const failure = await failureOf(() => Form.of(1, 2, 3).parallel(2).collect(collector));
    expect(failure.message).toMatch(/same container twice/);
    expect(shared).toEqual([]);
  });

  test.each([
    (inner) => Collectors.groupingBy(() => 'all', inner),
    (inner) => Collectors.partitioningBy(Boolean, inner),
    (inner) => Collectors.teeing(Collectors.counting(), inner, Array.of),
  ])('a shared container is refused downstream too: %s', async (outer) => {
    const shared = [];
    const collector = outer(Collectors.toCollection(() => shared));
    const failure = await failureOf(() => Form.of(1, 2, 3).parallel(2).collect(collector));
    expect(failure.message).toMatch(/same container twice/);
  });
});

/** A callback whose calls the test ends one by one. */
function gated() {
  const calls = [];
  const callback = () => {
    calls.push(gate());
    return calls.at(-1).promise;
  };
  return { calls, callback };
}

test.each([(s) => s.toList(), drain])(
  'calls overlap n at a time, and leave in order: %s',
  async (terminal) => {
    const { calls, callback } = gated();
    const result = terminal(Stream.range(0, 5).toAsync().map(callback).parallel(3));
    await expect.poll(() => calls.length).toBe(3);
    await turn();
    expect(calls).toHaveLength(3);
    for (const i of [2, 1, 0]) calls[i].open(i);
    await expect.poll(() => calls.length).toBe(5);
    for (const i of [4, 3]) calls[i].open(i);
    expect(await result).toEqual(upTo(5));
  },
);

test.each([
  ['forEach', 4, 4],
  ['forEach', 1, 1],
  ['forEachOrdered', 4, 1],
])('%s in parallel(%i) runs %i at a time', async (method, parts, expected) => {
  let [running, most] = [0, 0];
  const stream = AsyncStream.from(upTo(20)).parallel(parts);
  await stream[method](async () => {
    most = Math.max(most, ++running);
    await turn();
    running--;
  });
  expect({ most, running }).toEqual({ most: expected, running: 0 });
});

test('an answer goes on while the source is still waiting', async () => {
  const chunks = [[1], new Promise(() => {})];
  const stream = AsyncStream.fromChunks({ next: () => chunks.shift() }).parallel(4);
  expect(await stream.filter(async () => true).findFirst()).toBe(1);
});

test('a map starts no call beyond a limit', async () => {
  let calls = 0;
  const stream = AsyncStream.from(upTo(100)).map(async () => ++calls);
  expect(await stream.limit(2).parallel(8).toList()).toEqual([1, 2]);
  expect(calls).toBe(2);
});

test('the first failure in encounter order is reported, and no call starts after any', async () => {
  const { calls, callback } = gated();
  const failure = failureOf(() => AsyncStream.from(upTo(9)).parallel(3).map(callback).toList());
  await expect.poll(() => calls.length).toBe(3);
  calls[2].fail('third');
  await turn();
  calls[1].fail('second');
  calls[0].open();
  expect(await failure).toBe('second');
  expect(calls).toHaveLength(3);
});

test('inner streams that were opened ahead of need are closed', async () => {
  const { calls, callback } = gated();
  const inners = upTo(3).map((i) => probe([[i]]));
  const first = AsyncStream.from(upTo(9)).parallel(3).flatMap(callback).findFirst();
  await expect.poll(() => calls.length).toBe(3);
  for (const i of [1, 0]) calls[i].open(Stream.fromChunks(inners[i]));
  expect(await first).toBe(0);
  calls[2].open(Stream.fromChunks(inners[2]));
  await expect.poll(() => inners.map((inner) => inner.closes)).toEqual([1, 1, 1]);
});

test.each([
  [(s, p) => s.anyMatch(p), true],
  [(s, p) => s.allMatch(p), false],
  [(s, p) => s.noneMatch(p), true],
  [(s, p) => s.filter(p).findFirst(), true],
  [(s, p) => s.filter(p).limit(2).toList(), true],
])('a search overlaps its calls: %s', async (search, decisive) => {
  const { calls, callback } = gated();
  const result = search(AsyncStream.from(upTo(100)).parallel(8), callback);
  await expect.poll(() => calls.length, { timeout: 2000 }).toBe(8);
  for (const call of calls) call.open(decisive);
  await result;
  expect(calls).toHaveLength(8);
});

test('findAny takes the first answer to come, unless a limit makes the order matter', async () => {
  const found = async (tail) => {
    const { calls, callback } = gated();
    const result = AsyncStream.from(upTo(4)).parallel(4).filter(callback).map(String).through(tail).findAny();
    await expect.poll(() => calls.length).toBe(4);
    calls[2].open(true);
    await turn();
    calls[0].open(true);
    return result;
  };
  expect(await found((s) => s)).toBe('2');
  expect(await found((s) => s.limit(1))).toBe('0');
});
