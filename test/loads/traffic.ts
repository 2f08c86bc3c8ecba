import type { Readable } from 'node:stream';

export const times = <T>(count: number, make: (n: number) => T) =>
  Array.from({ length: count }, (_, n) => make(n));

export const person = (n: number) => `u${String(n).padStart(7, '0')}`;

/** Runs `task` for each number below `count`, `width` of them at a time. */
export async function inParallel(count: number, task: (n: number) => Promise<unknown>, width = 64) {
  let next = 0;
  const work = async () => {
    while (next < count) await task(next++);
  };
  await Promise.all(times(width, work));
}

/** An import of `count` people, numbered from `first`. */
export const rows = (count: number, data: object = {}, first = 0) =>
  times(count, (n) => `${JSON.stringify({ id: person(first + n), data })}\n`).join('');

/** A batch that enters `count` people. */
export const entering = (count: number, options: object = {}) => ({
  operations: times(count, (n) => ({ op: 'enter', id: person(n), ...options })),
});

export async function* linesOf(body: Readable) {
  const decoder = new TextDecoder();
  let rest = '';
  for await (const bytes of body) {
    const lines = (rest + decoder.decode(bytes, { stream: true })).split('\n');
    rest = lines.pop();
    for (const line of lines) yield JSON.parse(line);
  }
}

export async function seconds(task: () => Promise<unknown>) {
  const started = performance.now();
  await task();
  return (performance.now() - started) / 1000;
}
