import type { Lab } from './lab.js';
import type { Figure } from './samples.js';

export interface Settings {
  /** Room sizes, rising. Targets are judged at the last, which is `largest`. */
  readonly sizes: readonly number[];
  readonly largest: number;
  readonly rounds: number;
  /** Scales every stretch of load or rest: 1, or less in a quick run. */
  readonly seconds: number;
}

export interface Row {
  readonly work: string;
  readonly ours: Figure;
  readonly peer?: Figure | undefined;
  /** The least that `ours.over(peer)` should be. */
  readonly target?: number | undefined;
}

export interface Scenario {
  /** Rounds unless `--rounds` says otherwise. */
  readonly rounds: number;
  run(lab: Lab, settings: Settings): AsyncIterable<Row>;
}

export const sizeName = (size: number) =>
  size % 1e6 === 0 ? `${size / 1e6}M` : size.toLocaleString('en-US');
