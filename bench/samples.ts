export type Unit = 'ms' | 'µs' | '/s' | 'MB' | 'KB';

/** The samples of one measurement, one a round. */
export class Figure {
  readonly values: number[] = [];

  constructor(
    readonly name: string,
    readonly unit: Unit,
  ) {}

  add(value: number) {
    this.values.push(value);
  }

  get median(): number {
    return median(this.values);
  }

  /** How many times better this is than `other`: below 1 when it is worse. */
  over(other: Figure): number {
    if (this.median === other.median) return 1;
    return this.unit === '/s' ? this.median / other.median : other.median / this.median;
  }
}

/** What a row is held to where it has no peer. */
export function limit(value: number, unit: Unit): Figure {
  const figure = new Figure('limit', unit);
  figure.add(value);
  return figure;
}

export const best = (figures: Figure[]) => figures.reduce((a, b) => (b.over(a) > 1 ? b : a));

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] as number) + (sorted[Math.ceil(middle)] as number)) / 2;
}

export const mean = (values: readonly number[]) => values.reduce((sum, value) => sum + value) / values.length;

export const p99 = (values: readonly number[]) =>
  values.toSorted((a, b) => a - b)[Math.ceil(values.length * 0.99) - 1] as number;

/** Gives everyone a turn in each round, and someone else the first turn in the next. */
export async function interleave(rounds: number, turns: (() => Promise<unknown>)[]) {
  for (let round = 0; round < rounds; round++) {
    for (let n = 0; n < turns.length; n++) await turns[(round + n) % turns.length]?.();
  }
}

/** One sample of something that may be too short to time once: the median of 15 runs, or of a second of them. */
export async function typical(time: () => Promise<number>): Promise<number> {
  const times: number[] = [];
  while (times.length < 15 && times.reduce((sum, one) => sum + one, 0) < 1000) times.push(await time());
  return median(times);
}
