import { describe, expect, test } from 'vitest';
import { Gatherers, Stream } from '../../src/stream/index.js';
import { drain, failureOf, forms, probe, upTo } from './probes.js';

describe.each(forms)('%s', (_name, Form) => {
  test('runs nothing before the terminal', () => {
    const source = probe([[1]]);
    Form.fromChunks(source).map(expect.unreachable).sorted().distinct().limit(1).chunks();
    expect(source).toMatchObject({ pulls: 0, closes: 0 });
  });

  test.each([
    [0, 0],
    [1, 1],
    [10, 2],
    [11, 3],
  ])('limit(%i) pulls %i chunks of five', async (count, pulls) => {
    const source = probe([upTo(5), upTo(5), upTo(5), upTo(5)]);
    expect(await Form.fromChunks(source).limit(count).toList()).toHaveLength(count);
    expect(source).toMatchObject({ pulls, closes: 1 });
  });

  async function third(stream) {
    for await (const x of stream) if (x === 2) break;
  }

  test.each([
    [(s) => s.limit(3).toList(), 3],
    [(s) => s.skip(2).findFirst(), 3],
    [(s) => s.anyMatch((x) => x === 2), 3],
    [(s) => s.allMatch((x) => x < 2), 3],
    [(s) => s.takeWhile((x) => x < 2).toList(), 3],
    [(s) => s.dropWhile((x) => x < 2).findFirst(), 3],
    [(s) => s.through((t) => t.filter((x) => x % 1000 === 0).limit(3)).toList(), 2001],
    [(s) => s.through((t) => t.flatMap((x) => [x, x]).limit(5)).toList(), 3],
    [(s) => s.through((t) => t.mapMulti((x, push) => push(x) && push(x)).limit(5)).toList(), 3],
    [(s) => s.gather(Gatherers.windowFixed(3)).findFirst(), 3],
    [(s) => s.gather({ integrator: (_state, x) => x < 2 }).toList(), 3],
    [(s) => s.indexed().anyMatch(([i]) => i === 2), 3],
    [(s) => Stream.zip('abc', s).toList(), 3],
    [third, 3],
  ])('%s reads and maps %i elements and no more', async (terminal, count) => {
    let [read, mapped] = [0, 0];
    const naturals = { [Symbol.iterator]: () => ({ next: () => ({ done: false, value: read++ }) }) };
    await terminal(Form.from(naturals));
    await terminal(Form.from(upTo(5000)).peek(() => mapped++));
    expect({ read, mapped }).toEqual({ read: count, mapped: count });
  });

  test('flatMap reads an endless inner stream only as far as needed', async () => {
    let read = 0;
    const stream = Form.of(1, 2).flatMap(() => Form.generate(() => read++));
    expect(await stream.limit(3).toList()).toEqual([0, 1, 2]);
    expect(read).toBe(3);
  });

  test('count of a sized source walks nothing', async () => {
    const source = probe([upTo(9)], { traits: { size: 9 } });
    expect(await Form.fromChunks(source).map(expect.unreachable).sorted().skip(2).count()).toBe(7);
    expect(source).toMatchObject({ pulls: 0, closes: 1 });
  });

  test('a chunk that no stage alters comes out as the same array', async () => {
    const chunks = [[0, 1], [], upTo(3000), [5, 6], [7, 8]];
    const stream = Form.fromChunks(probe(chunks))
      .onClose(() => {})
      .skip(2)
      .limit(3003);
    const out = await drain(stream.chunks());
    expect(out).toHaveLength(3);
    expect(out[0]).toBe(chunks[2]);
    expect(out[1]).toBe(chunks[3]);
    expect(out[2]).toEqual([7]);
  });

  test('a result is never a chunk or the source itself', async () => {
    const chunk = [1, 2];
    expect(await Form.from(chunk).toList()).not.toBe(chunk);
    expect(Object.isFrozen(chunk)).toBe(false);
    expect(await Form.fromChunks(probe([chunk])).toArray()).not.toBe(chunk);
  });

  test('the elements before a failure still go on', async () => {
    const seen = [];
    const stream = Form.of('1', '2', '{', '4').map((text) => JSON.parse(text));
    expect(await failureOf(() => stream.forEachOrdered((x) => seen.push(x)))).toBeInstanceOf(SyntaxError);
    expect(seen).toEqual([1, 2]);
  });
});
