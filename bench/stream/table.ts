import { availableParallelism, cpus } from 'node:os';

export type Target = ['at most' | 'at least' | 'above', number];

export function row(what: string, times: [number, number], target?: Target) {
  const ratio = times[0] / times[1];
  const [bound, limit = 0] = target ?? [];
  const met = bound && { 'at most': ratio <= limit, 'at least': ratio >= limit, above: ratio > limit }[bound];
  const [a, b] = times.map((ms) => Number(ms.toPrecision(3)));
  const verdict = target ? (met ? 'met' : 'missed') : '';
  console.log(
    `| ${what} | ${target?.join(' ') ?? 'none'} | ${ratio.toFixed(2)} (${a} / ${b} ms) | ${verdict} |`,
  );
}

export function heading() {
  console.log(`Node ${process.version}, ${availableParallelism()} cores of ${cpus()[0]?.model}\n`);
  console.log('| Ratio of median times | Target | Measured | Verdict |\n|---|---|---|---|');
}
