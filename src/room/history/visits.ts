import { isoTimes } from '../../model/iso-time.js';
import { escapedText } from '../../model/json-text.js';
import type { Line, Roots } from '../../query/roots.js';
import type { Question, Stay, Stays } from './stays.js';

export const VISIT_ROOTS: Roots = {
  id: 'name',
  data: 'json',
  from: 'time',
  to: 'time or null',
  seconds: 'number',
  fromRevision: 'number',
  toRevision: 'number',
  reason: 'text',
};

/** A line for each stay, as the pass finds it. */
export async function* visitChunks(
  stays: Stays,
  question: Pick<Question, 'ids' | 'placeOf'>,
): AsyncGenerator<Line[], undefined> {
  const lines: Line[] = [];
  const isoTime = isoTimes();
  for await (const _ of stays.replay({
    ...question,
    stayed: (stay) => lines.push(lineOf(stay, isoTime)),
  }))
    yield lines.splice(0);
}

function lineOf(
  { id, occupant, from, to, fromRevision, toRevision, reason }: Stay,
  isoTime: (time: number) => string,
): Line {
  const times = `"from":"${isoTime(from)}","to":${reason ? `"${isoTime(to)}"` : null},"seconds":${(to - from) / 1000}`;
  const revisions = `"fromRevision":${fromRevision},"toRevision":${toRevision}`;
  return {
    line: `{"id":"${escapedText(id)}","data":${occupant.dataText},${times},${revisions},"reason":${reason && `"${reason}"`}}`,
  };
}
