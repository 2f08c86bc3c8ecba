import { isoTimes } from '../../model/iso-time.js';
import { escapedText } from '../../model/json-text.js';
import type { Line, Roots } from '../../query/roots.js';
import { type Question, revisionsOf, type Stay, type Stays } from './stays.js';
import type { Steps } from './steps.js';

export const VISIT_ROOTS: Roots = {
  id: 'name',
  data: 'json',
  from: 'time',
  to: 'time or null',
  seconds: 'number',
  fromRevision: 'number or null',
  toRevision: 'number or null',
  reason: 'text',
};

export const STEPPED_VISIT_ROOTS: Roots = { ...VISIT_ROOTS, step: 'time' };

const CHUNK = 1000;

/** A line for each stay as the pass finds it, or with `steps` for each part of it that lies in one step. */
export async function* visitChunks(
  stays: Stays,
  question: Pick<Question, 'ids' | 'placeOf'>,
  steps: Steps | undefined,
): AsyncGenerator<Line[], undefined> {
  const found: Stay[] = [];
  const lineOf = visitLines();
  const startOfStep = isoTimes();
  for await (const _ of stays.replay({ ...question, stayed: (stay) => found.push(stay) })) {
    const lines: Line[] = [];
    for (const stay of found.splice(0)) {
      if (!steps) {
        lines.push(lineOf(stay, stay.from, stay.to, stay.reason, ''));
        continue;
      }
      for (
        let [index, from, more] = [steps.indexAt(stay.from), stay.from, true];
        more;
        from = steps.endOf(index++)
      ) {
        more = stay.to > steps.endOf(index);
        const step = `,"step":"${startOfStep(steps.startOf(index))}"`;
        lines.push(
          more
            ? lineOf(stay, from, steps.endOf(index), 'continued', step)
            : lineOf(stay, from, stay.to, stay.reason, step),
        );
        // One stay can span 100,000 steps.
        if (lines.length >= CHUNK) yield lines.splice(0);
      }
    }
    yield lines;
  }
}

function visitLines() {
  const isoTime = isoTimes();
  return (stay: Stay, from: number, to: number, reason: string | null, step: string): Line => {
    const { fromRevision, toRevision } = revisionsOf(stay);
    const times = `"from":"${isoTime(from)}","to":${reason ? `"${isoTime(to)}"` : null},"seconds":${(to - from) / 1000}`;
    const revisions = `"fromRevision":${fromRevision},"toRevision":${toRevision}`;
    return {
      line: `{"id":"${escapedText(stay.id)}","data":${stay.occupant.dataText},${times},${revisions},"reason":${reason && `"${reason}"`}${step}}`,
    };
  };
}

/** A visit's line with each of its own times rewritten. Those within its data stay as they are. */
export function withTimes({ line }: Line, rewrite: (time: number) => string): Line {
  const afterData = line.lastIndexOf(',"from":"');
  const tail = line.slice(afterData).replace(/(?<=")\d[^"]*Z(?=")/g, (time) => rewrite(Date.parse(time)));
  return { line: line.slice(0, afterData) + tail };
}
