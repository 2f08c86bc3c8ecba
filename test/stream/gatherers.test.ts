import { afterEach, describe, expect, test, vi } from 'vitest';
import { AsyncStream, Gatherers as G, Stream } from '../../src/stream/index.js';
import { drain, failureOf, forms, gate, probe, turn, upTo } from './probes.js';

const boom = new Error('boom');
const add = (a, b) => a + b;
const twice = (_state, x, out) => out.push(x) && out.push(x);
const last = (_state, out) => out.push('end');
const counted = (state, _x, out) => out.push(++state.n);
const counter = () => ({ n: 0 });

describe.each(forms)('%s', (_name, Form) => {
  // biome-ignore format: one case a line
  test.each([
    [G.windowFixed(2), [[1, 2], [3]], []],
    [G.windowSliding(2), [[1, 2], [2, 3]], []],
    [G.windowSliding(3), [[1, 2, 3]], []],
    [G.windowSliding(4), [[1, 2, 3]], []],
    [G.fold(() => '>', add), ['>123'], ['>']],
    [G.scan(() => '>', add), ['>1', '>12', '>123'], []],
    [G.scan(() => 0, add).andThen(G.windowFixed(2)).andThen({ integrator: twice }), [[1, 3], [1, 3], [6], [6]], []],
    [G.of(twice), [1, 1, 2, 2, 3, 3], []],
    [G.ofSequential(twice, last), [1, 1, 2, 2, 3, 3, 'end'], ['end']],
    [G.ofSequential(counter, counted), [1, 2, 3], []],
    [G.of(counter, counted, add, last), [1, 2, 3, 'end'], ['end']],
  ])('a gatherer gives its result, and can be used again (%#)', async (gatherer, some, none) => {
    expect(await Form.of(1, 2, 3).gather(gatherer).toList()).toEqual(some);
    expect(await drain(Form.of(1, 2, 3).parallel(2).gather(gatherer))).toEqual(some);
    expect(await Form.empty().gather(gatherer).toList()).toEqual(none);
  });

  test('push refuses once a limit is met', async () => {
    const endless = (_state, x, out) => {
      while (!out.isRejecting()) out.push(x);
    };
    expect(await Form.of(1, 2).gather(G.of(endless)).map(String).skip(1).limit(2).toList()).toEqual([
      '1',
      '1',
    ]);
  });

  test('what was pushed before a failure goes on, the finisher is not called, and the signal aborts', async () => {
    const seen = [];
    let signal = new AbortController().signal;
    const integrator = (_state, x, out) => {
      signal = out.signal;
      out.push(x);
      if (x === 2) throw boom;
    };
    const stream = Form.of(1, 2, 3).gather({ integrator, finisher: last });
    expect(await failureOf(() => stream.forEachOrdered((x) => seen.push(x)))).toBe(boom);
    expect([seen, signal.aborted]).toEqual([[1, 2], true]);
  });

  test('zip ends with its shortest input, and closes them all', async () => {
    const long = probe([[1], [], [2, 3, 4]]);
    const zipped = Form.zip(Form.fromChunks(long), 'abc', Stream.generate(Object).map(Boolean));
    expect((await zipped.toList()).join(' ')).toBe('1,a,true 2,b,true 3,c,true');
    expect(long.closes).toBe(1);
    expect(Form.zip([1, 2], [3]).traits).toMatchObject({ size: 1, exact: true });
    expect(await Form.zip().toList()).toEqual([]);
  });
});

test.each([
  [() => G.windowFixed(0), 'windowFixed needs a whole number of 1 or more, not 0'],
  [() => G.windowTimed(1, 2 ** 31), 'milliseconds, not 2147483648'],
  [() => G.windowTimed(1), 'milliseconds, not undefined'],
  [() => G.scan(0, add), 'scan needs a function, not 0'],
  [() => G.mapConcurrent(add, 2), 'mapConcurrent needs a whole number'],
  [() => G.windowFixed(1).andThen({}), 'andThen needs a gatherer, but {} has no integrator'],
  [() => Stream.of(1).gather(G.mapConcurrent(1, String)), 'call toAsync()'],
  [() => Stream.of(1).gather(G.windowFixed(1).andThen(G.windowTimed(1, 1))), 'call toAsync()'],
  [() => Stream.of(1).mapMulti(turn).toList(), 'call toAsync()'],
  [() => AsyncStream.of(1).gather(G.scan(Number, turn)).toList(), 'A reducer gave a promise'],
])('names what is wrong: %s', async (misuse, message) => {
  expect((await failureOf(misuse)).message).toMatch(message);
});

test('an asynchronous integrator is awaited before its next call, and may stop or fail', async () => {
  const through = (answer) => {
    const integrator = async (state, x, out) => {
      state.push(x);
      await turn();
      out.push(state.length);
      return answer(x);
    };
    return AsyncStream.of(7, 8, 9)
      .gather(G.ofAsync(Array, integrator, last))
      .toList();
  };
  expect(await through((x) => x < 8)).toEqual([1, 2, 'end']);
  await expect(through(() => Promise.reject(boom))).rejects.toBe(boom);
});

describe('mapConcurrent', () => {
  async function started(options, tail = (s) => s) {
    const calls = [];
    const seen = [];
    const mapper = (_x, signal) => {
      calls.push(Object.assign(gate(), { signal }));
      return calls.at(-1).promise;
    };
    const stream = tail(AsyncStream.from(upTo(5)).gather(G.mapConcurrent(3, mapper, options)));
    const outcome = stream.forEachOrdered((x) => seen.push(x)).catch((error) => error);
    await expect.poll(() => calls.length).toBe(3);
    return { calls, seen, outcome, stream, aborted: () => calls.map(({ signal }) => signal.aborted) };
  }

  test('keeps order, and holds no more than n results and calls', async () => {
    const { calls, seen, outcome } = await started();
    for (const i of [2, 1]) calls[i].open(i);
    await turn();
    expect([calls.length, seen]).toEqual([3, []]);
    calls[0].open(0);
    await expect.poll(() => calls.length).toBe(5);
    for (const i of [4, 3]) calls[i].open(i);
    await outcome;
    expect(seen).toEqual(upTo(5));
  });

  test('unordered, a slow call holds up nothing', async () => {
    const { calls, seen, outcome } = await started({ ordered: false });
    for (const i of [2, 3, 4, 1, 0]) {
      await expect.poll(() => calls[i]).toBeDefined();
      calls[i].open(i);
      await expect.poll(() => seen.at(-1)).toBe(i);
    }
    expect(await outcome).toBeUndefined();
  });

  test('a failure waits its turn, and then aborts the calls that still run', async () => {
    const { calls, seen, outcome, aborted } = await started();
    calls[1].fail(boom);
    await turn();
    calls[0].open(0);
    expect(await outcome).toBe(boom);
    expect([seen, aborted()]).toEqual([[0], [false, false, true]]);
  });

  test('a short circuit and a close abort the calls that still run', async () => {
    const limited = await started({}, (s) => s.limit(1));
    limited.calls[0].open(0);
    await limited.outcome;
    expect(limited.aborted()).toEqual([false, true, true]);
    const closed = await started();
    await closed.stream.close();
    expect(closed.aborted()).toEqual([true, true, true]);
  });

  test('a result goes on while the source is idle', async () => {
    const chunks = [[1], gate().promise];
    const stream = AsyncStream.fromChunks({ next: () => chunks.shift() });
    expect(await stream.gather(G.mapConcurrent(4, String)).findFirst()).toBe('1');
  });
});

describe('windowTimed', () => {
  afterEach(() => vi.useRealTimers());

  test('a window goes on when it is full or old, and no timer outlives the stream', async () => {
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
    let read = gate();
    const give = async (chunk, ms) => {
      read.open(chunk);
      await vi.advanceTimersByTimeAsync(ms);
    };
    const next = () => {
      read = gate();
      return read.promise;
    };
    const seen = [];
    vi.spyOn(performance, 'now').mockReturnValue(0);
    const stream = AsyncStream.fromChunks({ next }).gather(G.windowTimed(3, 100));
    const closed = failureOf(() => stream.forEachOrdered((window) => seen.push(window.join(''))));
    await give([1, 2, 3, 4], 60);
    await give([5], 39);
    expect(seen).toEqual(['123']);
    await vi.advanceTimersByTimeAsync(1000);
    expect(seen).toEqual(['123', '45']);
    await give([6], 1);
    // Other files' libraries may have set timers on this clock too.
    const timers = vi.getTimerCount();
    await stream.close();
    await closed;
    expect(vi.getTimerCount()).toBe(timers - 1);
  });

  test('the end of the input does not wait for the time', async () => {
    expect(await AsyncStream.of(1).gather(G.windowTimed(9, 1e9)).toList()).toEqual([[1]]);
  });
});

describe('merge', () => {
  test('gives elements as they come, and ends with its last input', async () => {
    const gates = [gate(), gate()];
    const seen = [];
    const inputs = gates.map(({ promise }) => AsyncStream.of(1).map(() => promise));
    const done = AsyncStream.merge(...inputs).forEachOrdered((x) => seen.push(x));
    gates[1].open('second');
    await expect.poll(() => seen).toEqual(['second']);
    gates[0].open('first');
    await done;
    expect(seen).toEqual(['second', 'first']);
  });

  test('an endless input starves no other, and a failure closes them all', async () => {
    const endless = { next: () => [1], close: vi.fn() };
    const failing = AsyncStream.generate(() => Promise.reject(boom));
    await expect(AsyncStream.merge(Stream.fromChunks(endless), failing).count()).rejects.toBe(boom);
    expect(endless.close).toHaveBeenCalledOnce();
  });
});
