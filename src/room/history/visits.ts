import { isoTime } from '../../model/iso-time.js';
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
  for await (const _ of stays.replay({ ...question, stayed: (stay) => found.push(stay) })) {
    const lines: Line[] = [];
    for (const stay of found.splice(0)) {
      if (!steps) {
        lines.push(lineOf(stay, stay.from, stay.to, stay.reason));
        continue;
      }
      let [index, from] = [steps.indexAt(stay.from), stay.from];
      for (; stay.to > steps.endOf(index); from = steps.endOf(index++)) {
        lines.push(lineOf(stay, from, steps.endOf(index), 'continued', steps.nameOf(index)));
        // One stay can span 100,000 steps.
        if (lines.length >= CHUNK) yield lines.splice(0);
      }
      lines.push(lineOf(stay, from, stay.to, stay.reason, steps.nameOf(index)));
    }
    yield lines;
  }
}

function lineOf(stay: Stay, from: number, to: number, reason: string | null, step?: string): Line {
  const { fromRevision, toRevision } = revisionsOf(stay);
  const times = `"from":"${isoTime(from)}","to":${reason ? `"${isoTime(to)}"` : null},"seconds":${(to - from) / 1000}`;
  const revisions = `"fromRevision":${fromRevision},"toRevision":${toRevision}`;
  const ending = `"reason":${reason && `"${reason}"`}${step ? `,"step":"${step}"` : ''}`;
  return {
    line: `{"id":"${escapedText(stay.id)}","data":${stay.occupant.dataText},${times},${revisions},${ending}}`,
  };
}

/** A visit's line with each of its own times rewritten. Those within its data stay as they are. */
export function withTimes({ line }: Line, rewrite: (time: number) => string): Line {
  const afterData = line.lastIndexOf(',"from":"');
  const tail = line.slice(afterData).replace(/(?<=")\d[^"]*Z(?=")/g, (time) => rewrite(Date.parse(time)));
  return { line: line.slice(0, afterData) + tail };
}
