import { getEventListeners } from 'node:events';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { AsyncStream, Stream, StreamStateError } from '../../src/stream/index.js';
import { cut, failureOf, forms, gate, probe, turn, upTo } from './probes.js';
import { operators, terminals } from './tables.js';

const boom = new Error('boom');
const explode = () => {
  throw boom;
};

test('the source closes exactly once, and no failure is swallowed, on every way out', async () => {
  const property = fc.asyncProperty(
    fc.constantFrom(Stream, AsyncStream),
    fc.array(fc.constantFrom(...Object.keys(operators)), { maxLength: 4 }),
    fc.constantFrom(...Object.keys(terminals)),
    fc.constantFrom('source fails', 'stage fails', 'closed from within', 'close fails'),
    fc.nat(12),
    async (Form, names, terminal, way, when) => {
      let happened = false;
      const source = probe(cut(upTo(12), [1]), { later: Form === AsyncStream });
      const happen = (what) => {
        if (way !== what || (what !== 'close fails' && source.pulls < when)) return;
        happened = true;
        if (way === 'closed from within') start.close();
        else explode();
      };
      const start = Form.fromChunks({
        next: () => happen('source fails') ?? happen('closed from within') ?? source.next(),
        close: () => source.close() ?? happen('close fails'),
      });
      const staged = names.reduce(
        (s, name) => operators[name][0](s, (callback) => callback),
        start.peek(() => happen('stage fails')),
      );
      const failure = await (async () => void (await terminals[terminal][0](staged)))().catch(
        (error) => error,
      );
      await start.close();
      expect(source.closes).toBe(1);
      if (!happened) expect(failure).toBeUndefined();
      else if (way === 'closed from within') expect(failure).toBeInstanceOf(StreamStateError);
      else expect(failure).toBe(boom);
    },
  );
  await fc.assert(property, { seed: 2, numRuns: 2000 });
});

describe.each(forms)('%s', (_name, Form) => {
  test('closes before it has started, and cannot then be run', async () => {
    const source = probe([[1]]);
    const stream = Form.fromChunks(source);
    await stream.close();
    await stream.close();
    expect((await failureOf(() => stream.count())).message).toMatch(/closed/);
    expect(source).toMatchObject({ pulls: 0, closes: 1 });
  });

  test('closes on break, on a return before the first next, and on a bad argument to a terminal', async () => {
    const made = [probe([[1], [2]]), probe([[1]]), probe([[1]])];
    for await (const _ of Form.fromChunks(made[0])) break;
    await Form.fromChunks(made[1]).chunks().return();
    await failureOf(() => Form.fromChunks(made[2]).collect(null));
    expect(made.map(({ pulls, closes }) => [pulls, closes])).toEqual([
      [1, 1],
      [0, 1],
      [0, 1],
    ]);
  });

  test('runs every handler in order, and reports the first failure', async () => {
    const order = [];
    const stream = () =>
      Form.fromChunks({ next: () => [1], close: () => order.push('source') })
        .onClose(explode)
        .onClose(() => JSON.parse('{'))
        .onClose(() => order.push('last'));
    expect(await failureOf(() => stream().findFirst())).toBe(boom);
    expect(order).toEqual(['source', 'last']);
    const failure = await failureOf(() => stream().anyMatch(() => BigInt(0.5)));
    expect(failure).toBeInstanceOf(RangeError);
  });

  test('closes each inner stream before the next opens, and the last on a short circuit', async () => {
    const log = [];
    const inner = (x) => {
      log.push(`open ${x}`);
      return Form.of(x, x).onClose(() => log.push(`close ${x}`));
    };
    await Form.of(1, 2, 3).flatMap(inner).limit(3).toList();
    expect(log).toEqual(['open 1', 'close 1', 'open 2', 'close 2']);
  });

  test('closes the parts of a concat that it never reached', async () => {
    const parts = [probe([[1]]), probe([[2]])];
    await Form.concat(...parts.map((part) => Form.fromChunks(part))).findFirst();
    expect(parts).toMatchObject([{ closes: 1 }, { pulls: 0, closes: 1 }]);
  });
});

test('using and await using close a stream', async () => {
  const made = [probe([]), probe([])];
  {
    using _first = Stream.fromChunks(made[0]);
    await using _second = AsyncStream.fromChunks(made[1]);
  }
  expect(made).toMatchObject([{ closes: 1 }, { closes: 1 }]);
});

test('a handler that returns a promise does not cut a synchronous flatMap short', () => {
  const inner = (x) => Stream.of(x).onClose(async () => {});
  expect(Stream.of(1, 2).flatMap(inner).toList()).toEqual([1, 2]);
});

test('an asynchronous terminal waits for the closing', async () => {
  const closing = gate();
  let result = 'pending';
  const counted = AsyncStream.of(1)
    .onClose(() => closing.promise)
    .count()
    .then((count) => {
      result = count;
    });
  await turn();
  expect(result).toBe('pending');
  closing.open();
  await counted;
  expect(result).toBe(1);
});

test('a failure to close is reported once', async () => {
  const stream = AsyncStream.of(1).onClose(() => Promise.reject(boom));
  await expect(stream.toList()).rejects.toBe(boom);
  await expect(stream.close()).resolves.toBeUndefined();
});

const never = () => new Promise(() => {});

describe.each([
  ['a source that never answers', (close) => AsyncStream.fromChunks({ next: never, close })],
  ['a callback that never answers', (close) => AsyncStream.of(1).map(never).onClose(close)],
  [
    'an inner stream that never answers',
    (close) => AsyncStream.of(1).flatMap(() => AsyncStream.generate(never).onClose(close)),
  ],
  [
    'a filter that matches nothing',
    (close) => AsyncStream.fromChunks({ next: () => [1], close }).filter(() => false),
  ],
  [
    'a gatherer that never answers',
    (close) => AsyncStream.of(1).gather({ integrator: never }).onClose(close),
  ],
  ['a merge', (close) => AsyncStream.merge([], AsyncStream.fromChunks({ next: never, close }))],
  ['a zip', (close) => AsyncStream.zip([1], AsyncStream.fromChunks({ next: never, close }))],
  ['a sort', (close) => AsyncStream.generate(Math.random).onClose(close).sorted().limit(5)],
  [
    'a generator stuck in an await',
    (close) =>
      AsyncStream.from(
        (async function* () {
          yield await never();
        })(),
      ).onClose(close),
  ],
])('%s', (_name, make) => {
  async function interrupted(start, interrupt) {
    let closes = 0;
    const stream = make(() => closes++);
    const outcome = start(stream).catch((error) => error);
    await turn();
    await interrupt(stream);
    const result = await outcome;
    await stream.close();
    expect(closes).toBe(1);
    return result;
  }

  test.each([(s) => s.toList(), (s) => s.chunks().next()])('is stopped by close: %s', async (start) => {
    expect(await interrupted(start, (stream) => stream.close())).toBeInstanceOf(StreamStateError);
  });

  test('is stopped by an abort', async () => {
    const controller = new AbortController();
    const start = (stream) => stream.withSignal(controller.signal).skip(0).toList();
    expect(await interrupted(start, () => controller.abort(boom))).toBe(boom);
  });

  test('is stopped by return, while a next is pending', async () => {
    let chunks = AsyncStream.empty().chunks();
    const start = (stream) => {
      chunks = stream.chunks();
      return chunks.next();
    };
    expect(await interrupted(start, () => chunks.return())).toEqual({ done: true });
  });
});

test('a signal that has already aborted closes the source unread', async () => {
  const source = probe([[1]]);
  const stream = AsyncStream.fromChunks(source).withSignal(AbortSignal.abort(boom));
  await expect(stream.map(String).toList()).rejects.toBe(boom);
  expect(source).toMatchObject({ pulls: 0, closes: 1 });
});

test('a finished stream leaves no listener on its signal', async () => {
  const { signal } = new AbortController();
  await AsyncStream.of(1).withSignal(signal).toList();
  expect(getEventListeners(signal, 'abort')).toEqual([]);
});

test('calls of next that overlap are answered in order', async () => {
  const elements = AsyncStream.fromChunks(probe([[1], [], [2, 3]], { later: true }))[Symbol.asyncIterator]();
  const steps = await Promise.all(upTo(5).map(() => elements.next()));
  expect(steps.map((step) => step.value)).toEqual([1, 2, 3, undefined, undefined]);
});

describe.each(forms)('%s', (_name, Form) => {
  test.each([
    (s) => s.limit(-1),
    (s) => s.skip('1'),
    (s) => s.map(),
    (s) => s.distinct(1),
    (s) => s.sorted(null),
    (s) => s.parallel(0),
    (s) => s.onClose(),
    (s) => s.gather({}),
    (s) => s.mapMulti(),
    (s) => Form.zip(1, s),
    (s) => AsyncStream.merge(s, 1),
    (s) => s.toAsync?.().withSignal(1) ?? s.withSignal(1),
    (s) => s.through(),
    (s) => s.through(explode),
    (s) => s.through(async () => explode()),
    (s) => Form.lines(s, { maxLineLength: 0 }),
    (s) => Form.ndjson(s, { parse: 1 }),
    (s) => Form.concat(s, 1),
    (s) => Form.concat(1, s),
  ])('a refused step closes the source: %s', async (misuse) => {
    const source = probe([[1]]);
    await failureOf(() => misuse(Form.fromChunks(source)));
    expect(source).toMatchObject({ pulls: 0, closes: 1 });
  });

  test('a refused step on a used stream leaves it to its first user', async () => {
    const used = Form.of(1);
    const next = used.skip(0);
    for (const misuse of [() => used.limit(-1), () => used.through(explode)]) await failureOf(misuse);
    expect(await next.toList()).toEqual([1]);
  });

  function* copied(stream) {
    yield* stream;
  }
  async function* copiedLater(stream) {
    yield* stream;
  }
  const copy = Form === Stream ? copied : copiedLater;

  test.each([
    (s) => s.through((rest) => Form.from(copy(rest))),
    (s) => Form.from(s.through(copy)),
    (s) => s.through(() => Form.of(1)),
  ])('the source closes behind %s', async (extend) => {
    for (const end of [(s) => s.close(), (s) => s.limit(0).toList(), (s) => s.findFirst()]) {
      const source = probe([[1], [2]]);
      await end(extend(Form.fromChunks(source)));
      expect(source.closes).toBe(1);
    }
  });
});

test('an abort frees a terminal whose closing hangs', async () => {
  const controller = new AbortController();
  const failure = failureOf(() => AsyncStream.of(1).withSignal(controller.signal).onClose(never).toList());
  await turn();
  controller.abort(boom);
  expect(await failure).toBe(boom);
});
