import { expect, test } from 'vitest';
import { AsyncStream, Stream } from '../../src/stream/index.js';
import { drain } from './probes.js';

const SIZE = 100_000;
const scattered = () =>
  Stream.range(0, SIZE)
    .map((i) => (i * 7919) % SIZE)
    .toAsync();

// The clock is the count of callbacks, at a microsecond each, so the machine's speed plays no part.
test.each([
  ['a filter that drops everything', (work) => scattered().filter(work).findFirst()],
  ['a filter, by chunks', (work) => drain(scattered().filter(work).chunks())],
  ['a filter, by elements', (work) => drain(scattered().filter(work))],
  ['a flatMap to nothing', (work) => scattered().flatMap(work).count()],
  ['callbacks that settle at once', (work) => scattered().forEach(async () => work())],
  ['a sort', (work) => drain(sortedWith(work).chunks())],
  ['a top-k with a large k', (work) => sortedWith(work).limit(30_000).toList()],
  [
    'one huge text',
    (work) => AsyncStream.ndjson(`${'1'.repeat(99)}\n`.repeat(SIZE), { parse: work }).count(),
  ],
])('%s shares the event loop', async (_name, run) => {
  const { calls, longest } = await clocked(0.001, run);
  expect(calls).toBeGreaterThanOrEqual(SIZE);
  expect(longest).toBeLessThan(15_000);
});

const few = () => Stream.range(0, 300);

test.each([
  (work) => few().toAsync().map(work).toList(),
  (work) => few().map(work).toAsync().toList(),
  (work) => drain(few().toAsync().filter(work).chunks()),
  (work) => few().toAsync().flatMap(work).toList(),
  (work) => few().toAsync().groupingBy(work),
  (work) => few().toAsync().max(work),
  (work) => few().toAsync().mapMulti(work).count(),
  (work) => few().toAsync().sorted(work).toList(),
  (work) => AsyncStream.concat(few().map(work)).toList(),
  (work) => AsyncStream.ndjson('1\n'.repeat(300), { parse: work }).count(),
])('callbacks of a millisecond share the event loop: %s', async (run) => {
  const { calls, longest } = await clocked(1, run);
  expect(calls).toBeGreaterThanOrEqual(299);
  expect(longest).toBeLessThan(45);
});

/** Runs with a clock that each call of `work` advances, and finds the most calls in one turn of the loop. */
async function clocked(msPerCall, run) {
  let calls = 0;
  const clock = performance.now;
  performance.now = () => calls * msPerCall;
  let [seen, longest, watcher] = [0, 0];
  const watch = () => {
    longest = Math.max(longest, calls - seen);
    seen = calls;
    watcher = setImmediate(watch);
  };
  watch();
  try {
    await run(() => void calls++);
    watch(clearImmediate(watcher));
  } finally {
    clearImmediate(watcher);
    performance.now = clock;
  }
  return { calls, longest };
}

function sortedWith(work) {
  return scattered().sorted((a, b) => work() ?? a - b);
}
