import { invalid } from '../../model/problem.js';
import { advice } from '../rows/wording.js';

type Range = [from: number, to: number];

/** The lines that `skipLines` names, as in `1-2,41`. */
export class SkippedLines {
  readonly #ranges: Range[];
  /** Lines arrive in order, so the ranges before this one are behind them. */
  #next = 0;

  constructor(text: string | undefined) {
    this.#ranges = (text?.split(',') ?? []).map((part): Range => {
      const [, from, to = from] = /^ *(\d+)(?:-(\d+))? *$/.exec(part) ?? [];
      if (Number(from) <= Number(to)) return [Number(from), Number(to)];
      throw invalid('skipLines takes numbers and ranges of lines, with commas between them, as in 1-2,41.');
    });
    this.#ranges.sort(([a], [b]) => a - b);
  }

  has(line: number): boolean {
    while ((this.#ranges[this.#next]?.[1] ?? line) < line) this.#next++;
    return (this.#ranges[this.#next]?.[0] ?? Number.POSITIVE_INFINITY) <= line;
  }

  /** The option that leaves out these lines, or ranges of them, as well. */
  adviceToAdd(lines: readonly (number | Range)[]): string {
    const all = [
      ...this.#ranges,
      ...lines.map((line): Range => (typeof line === 'number' ? [line, line] : line)),
    ];
    const joined: Range[] = [];
    for (const [from, to] of all.sort(([a], [b]) => a - b)) {
      const last = joined.at(-1);
      if (last && from <= last[1] + 1) last[1] = Math.max(last[1], to);
      else joined.push([from, to]);
    }
    return advice('skipLines', joined.map(([from, to]) => (from === to ? from : `${from}-${to}`)).join());
  }
}
