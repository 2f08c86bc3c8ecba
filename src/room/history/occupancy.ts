import { isoTime } from '../../model/iso-time.js';
import { type Limits, limitExceeded } from '../../model/limits.js';
import type { Line, Roots } from '../../query/roots.js';
import { Pace } from '../../stream/pace.js';
import { type Evidence, type Question, replayAll } from './stays.js';
import type { Stepper } from './steps.js';

export const STEP_ROOTS: Roots = {
  from: 'time',
  to: 'time',
  min: 'number',
  max: 'number',
  average: 'number',
  entered: 'number',
  left: 'number',
};

/** Its counts leave out those who were there from the start, whose number the pass knows only at its end. */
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

/** The head count in each step of the range. Only whole revisions count, so a swap is no dip and no peak. */
export async function* occupancyChunks(
  evidence: Evidence,
  endOf: Stepper,
  placeOf: Question['placeOf'],
  limits: Limits,
): AsyncGenerator<Line[], undefined> {
  const { period } = evidence;
  const steps = await emptySteps(evidence, endOf, limits);
  let [index, step] = [0, steps[0] as Step];
  let [count, atStart, revision, time] = [0, 0, period.from, period.startTime];

  /** Records that the count, after a whole revision, lasted until `next`. */
  const holdUntil = (next: number) => {
    step.min = Math.min(step.min, count);
    step.max = Math.max(step.max, count);
    while (next >= step.to && index + 1 < steps.length) {
      step.area += count * (step.to - time);
      time = step.to;
      step = Object.assign(steps[++index] as Step, { min: count, max: count });
    }
    step.area += count * (next - time);
    time = next;
  };
  const change = (atRevision: number, at: number, growth: 1 | -1) => {
    if (atRevision !== revision) holdUntil(at);
    revision = atRevision;
    count += growth;
    step[growth > 0 ? 'entered' : 'left']++;
  };

  await replayAll(evidence, {
    placeOf,
    arrived: ({ fromRevision, from }) => change(fromRevision, from, 1),
    stayed({ fromRevision, toRevision, to, reason }) {
      if (fromRevision === period.from) atStart++;
      if (reason) change(toRevision + 1, to, -1);
    },
  });
  holdUntil(period.endTime);

  for (let start = 0; start < steps.length; start += CHUNK) {
    yield steps.slice(start, start + CHUNK).map(({ from, to, min, max, area, entered, left }) => {
      const average = to > from ? (area + atStart * (to - from)) / (to - from) : atStart + count;
      const times = { from: isoTime(from), to: isoTime(to) };
      return {
        line: JSON.stringify({ ...times, min: atStart + min, max: atStart + max, average, entered, left }),
      };
    });
  }
}

async function emptySteps({ period, account }: Evidence, endOf: Stepper, limits: Limits): Promise<Step[]> {
  const steps: Step[] = [];
  const pace = new Pace();
  let from = period.startTime;
  do {
    if (steps.length >= limits.maxSteps) throw limitExceeded('maxSteps', limits);
    account.grow(STEP_BYTES);
    const to = Math.min(endOf(from), period.endTime);
    steps.push({ from, to, min: 0, max: 0, area: 0, entered: 0, left: 0 });
    from = to;
    if (pace.due) await pace.rest();
  } while (from < period.endTime);
  return steps;
}
