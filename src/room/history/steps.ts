import { isoTime } from '../../model/iso-time.js';
import { type Limits, limitExceeded } from '../../model/limits.js';
import { invalid } from '../../model/problem.js';
import { firstWhere } from '../../model/search.js';
import { Pace } from '../../stream/pace.js';
import type { Stays } from './stays.js';
import { offsetsOf } from './time-zone.js';

const DAY = 86_400_000;
const BOUND_BYTES = 16;

/** The steps that a period touches, of which there is at least one. The first may start before it. */
export class Steps {
  /** The start of each, and the end of the last. */
  readonly #bounds: readonly number[];
  #named = { index: -1, name: '' };

  static async of(
    seconds: number,
    timeZone: string | undefined,
    { period: { startTime, endTime }, account }: Stays,
    limits: Limits,
  ): Promise<Steps> {
    const endOf = stepperFor(seconds, timeZone, startTime);
    const firstEnd = endOf(startTime);
    const earliest = startTime - Math.ceil(seconds * 1000) - DAY;
    const bounds = [firstWhere(earliest, startTime, (time) => endOf(time) === firstEnd), firstEnd];
    const pace = new Pace();
    for (let end = firstEnd; end < endTime; bounds.push(end)) {
      if (bounds.length > limits.maxSteps) throw limitExceeded('maxSteps', limits);
      end = endOf(end);
      if (pace.due) await pace.rest();
    }
    account.grow(bounds.length * BOUND_BYTES);
    return new Steps(bounds);
  }

  private constructor(bounds: readonly number[]) {
    this.#bounds = bounds;
  }

  get length(): number {
    return this.#bounds.length - 1;
  }

  startOf(index: number): number {
    return this.#bounds[index] as number;
  }

  endOf(index: number): number {
    return this.startOf(index + 1);
  }

  /** Its start, in ISO 8601. Visits come by their ends, so most ask for the same step as the one before. */
  nameOf(index: number): string {
    if (index !== this.#named.index) this.#named = { index, name: isoTime(this.startOf(index)) };
    return this.#named.name;
  }

  /** The step that holds a time. The end of the period belongs to the last. */
  indexAt(time: number): number {
    return firstWhere(0, this.length - 1, (index) => this.endOf(index) > time);
  }
}

/** Gives the end of the step that begins at a time. */
type Stepper = (time: number) => number;

/** Without a zone, steps are all equally long. With one they follow its clocks, from the midnight before `start`. */
export function stepperFor(seconds: number, timeZone: string | undefined, start: number): Stepper {
  const step = Math.round(seconds * 1000);
  if (!(step >= 1)) throw invalid('step must be a number of seconds, and at least 0.001.');
  if (timeZone === undefined) return (time) => time + step;
  const offsetAt = offsetsOf(timeZone);
  const midnight = Math.floor((start + offsetAt(start)) / DAY) * DAY;

  return function endOf(time): number {
    const offset = offsetAt(time);
    const onTheClock = midnight + (Math.floor((time + offset - midnight) / step) + 1) * step;
    if (offsetAt(onTheClock - offset) === offset) return onTheClock - offset;
    const change = firstWhere(time + 1, onTheClock - offset, (later) => offsetAt(later) !== offset);
    const shown = change + offsetAt(change);
    const skipped = shown >= onTheClock;
    // An hour that comes twice is two steps of an hour, but a midnight that comes twice starts one day.
    const repeated = step <= offset - offsetAt(change) && (shown - midnight) % step === 0;
    return skipped || repeated ? change : endOf(change);
  };
}
