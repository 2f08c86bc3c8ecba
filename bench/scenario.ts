import type { Lab } from './lab.js';
import type { Figure } from './samples.js';

export interface Settings {
  /** Occupants of the large room. */
  readonly size: number;
  readonly rounds: number;
  /** Scales every stretch of load or rest: 1, or less in a quick run. */
  readonly seconds: number;
}

export interface Row {
  readonly work: string;
  readonly ours: Figure;
  /** A peer, our own figure under other conditions, or a `limit`. */
  readonly peer: Figure;
  /** The least that `ours.over(peer)` should be. It is 1 unless given. */
  readonly target?: number | undefined;
  /** It stands in the README too. */
  readonly headline?: boolean | undefined;
}

export interface Scenario {
  /** Rounds unless `--rounds` says otherwise. */
  readonly rounds: number;
  run(lab: Lab, settings: Settings): AsyncIterable<Row>;
}

export const sizeName = (size: number) =>
  size % 1e6 === 0 ? `${size / 1e6}M` : size.toLocaleString('en-US');

/** A quick run has a tenth of each count. */
export const scaled = (count: number, { seconds }: Settings) => (seconds < 1 ? count / 10 : count);
