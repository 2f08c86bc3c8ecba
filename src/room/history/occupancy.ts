import { isoTime } from '../../model/iso-time.js';
import type { Line, Roots } from '../../query/roots.js';
import { Pace } from '../../stream/pace.js';
import { HeadCounts } from './head-counts.js';
import { keepPace, type Question, replayAll, type Stays } from './stays.js';
import type { Steps } from './steps.js';

export const STEP_ROOTS: Roots = {
  from: 'time',
  to: 'time',
  min: 'number',
  max: 'number',
  average: 'number',
  entered: 'number',
  left: 'number',
};

interface Step {
  readonly from: number;
  readonly to: number;
  min: number;
  max: number;
  /** The count, summed over each millisecond. */
  area: number;
  entered: number;
  left: number;
}

const STEP_BYTES = 150;
const CHUNK = 500;

/** The head count in each step of the range. Only whole instants count, so a swap is no dip and no peak. */
export async function* occupancyChunks(
  stays: Stays,
  cuts: Steps,
  placeOf: Question['placeOf'],
): AsyncGenerator<Line[], undefined> {
  const { period, account } = stays;
  account.grow(cuts.length * STEP_BYTES);
  const steps = Array.from({ length: cuts.length }, (_, index): Step => {
    const [from, to] = [
      Math.max(cuts.startOf(index), period.startTime),
      Math.min(cuts.endOf(index), period.endTime),
    ];
    return { from, to, min: 0, max: 0, area: 0, entered: 0, left: 0 };
  });
  const stepAt = (time: number) => steps[cuts.indexAt(time)] as Step;

  const counts = new HeadCounts(account);
  let count = 0;
  await replayAll(stays, {
    placeOf,
    arrived({ from, fromTick }) {
      counts.add(from, fromTick, 1);
      stepAt(from).entered++;
    },
    stayed({ wasThere, to, toTick, reason }) {
      if (wasThere) count++;
      if (!reason) return;
      counts.add(to, toTick, -1);
      stepAt(to).left++;
    },
  });

  let [index, time] = [0, period.startTime];
  let step = Object.assign(steps[0] as Step, { min: count, max: count });
  /** Records that the count lasted until `next`, and then changed. */
  const advance = (next: number, growth: number) => {
    while (next >= step.to && index + 1 < steps.length) {
      step.area += count * (step.to - time);
      time = step.to;
      step = Object.assign(steps[++index] as Step, { min: count, max: count });
    }
    step.area += count * (next - time);
    time = next;
    count += growth;
    step.min = Math.min(step.min, count);
    step.max = Math.max(step.max, count);
  };
  const pace = new Pace();
  for (const _ of counts.each(advance)) await keepPace(pace, account);
  advance(period.endTime, 0);

  for (let start = 0; start < steps.length; start += CHUNK) {
    yield steps.slice(start, start + CHUNK).map(({ from, to, min, max, area, entered, left }) => {
      const average = to > from ? area / (to - from) : count;
      return {
        line: JSON.stringify({ from: isoTime(from), to: isoTime(to), min, max, average, entered, left }),
      };
    });
  }
}
