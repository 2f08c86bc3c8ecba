import { createHash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { type Crowd, teamOf } from './crowd.js';

export interface Answer {
  readonly status: number;
  readonly body: Buffer;
}

/** `snapshot` and `stream` are roomstream's reads, in id order. `array` is a peer's, in any order. */
export type ListFormat = 'snapshot' | 'stream' | 'array';

const OCCUPANT =
  /\{"id":"user-(\d{7})(-\d+)?","data":(\{[^}]*\}),"enteredAt":"\d{4}-\d\d-\d\dT[\d:.]{12}Z","revision":\d+\}/y;

export function wrong(what: string, text = ''): never {
  throw new Error(`wrong answer: ${what}${text && `: ${text.slice(0, 300)}`}`);
}

export function checkStatus(answer: Answer, status: number) {
  if (answer.status !== status) wrong(`status ${answer.status}`, answer.body.toString('utf8', 0, 300));
}

/** Everyone in the crowd is listed once, with their current data. `visitors` admits the writers' too. */
export function checkList(answer: Answer, format: ListFormat, crowd: Crowd, { visitors = false } = {}) {
  checkStatus(answer, 200);
  const digest = `${format} ${visitors} ${createHash('sha1').update(answer.body).digest('hex')}`;
  if (crowd.approved.has(digest)) return;

  const text = answer.body.toString('latin1');
  const separator = format === 'stream' ? '\n' : ',';
  const seen = new Uint8Array(crowd.size);
  const start = Math.max(0, text.indexOf('{"id":'));
  let end = start;
  let previous = -1;
  let listed = 0;
  for (let at = start; ; at = text[end + 1] === '\n' && separator === ',' ? end + 2 : end + 1) {
    OCCUPANT.lastIndex = at;
    const [line, digits, visitor, data] = OCCUPANT.exec(text) ?? wrong('no occupant', text.slice(at));
    const index = Number(digits);
    if (index >= crowd.size || (visitor && !visitors)) wrong('a stranger', line);
    if (format !== 'array' && index < previous) wrong('out of order', line);
    if (!visitor) {
      if (seen[index]) wrong('listed twice', line);
      if (data !== crowd.dataOf(index)) wrong('other data', line);
      seen[index] = 1;
    }
    previous = index;
    listed++;
    end = OCCUPANT.lastIndex;
    if (text[end] !== separator || end + 1 === text.length) break;
  }
  if (seen.includes(0)) wrong(`occupant ${seen.indexOf(0)} is missing`);
  checkEnvelope(text.slice(0, start) + text.slice(end), format, listed);
  crowd.approved.add(digest);
}

/** `rest` is the answer with its occupants cut out. */
function checkEnvelope(rest: string, format: ListFormat, listed: number) {
  if (format === 'snapshot') {
    const count = /^\{"room":"\w+","revision":\d+,"count":(\d+),"occupants":\[\s*\]\}\s*$/.exec(rest)?.[1];
    if (Number(count) !== listed) wrong(`not a snapshot of ${listed}`, rest);
  } else if (rest !== (format === 'stream' ? '\n' : '[]')) wrong('not a whole list', rest);
}

export function teamsOf(size: number): Record<string, number> {
  const counts: Record<string, number> = {};
  for (let index = 0; index < size; index++) counts[teamOf(index)] = (counts[teamOf(index)] ?? 0) + 1;
  return counts;
}

export function checkTeams(answer: Answer, size: number) {
  checkStatus(answer, 200);
  const text = answer.body.toString();
  if (!isDeepStrictEqual(JSON.parse(text).result, teamsOf(size))) wrong('other counts', text);
}

export function checkCount(answer: Answer, size: number) {
  checkStatus(answer, 200);
  const text = answer.body.toString();
  if (JSON.parse(text).count !== size) wrong(`the count is not ${size}`, text);
}

export interface Outcome {
  readonly status: number;
  readonly changed: boolean;
  /** How the occupant in the reply must begin, if there is one. */
  readonly occupant?: string;
}

/** Runs for every write under load, so it searches the text and parses nothing. */
export function checkWrite(answer: Answer, { status, changed, occupant }: Outcome) {
  checkStatus(answer, status);
  const text = answer.body.toString('latin1');
  if (!text.includes(changed ? '"changed":true' : '"changed":false'))
    wrong(`changed is not ${changed}`, text);
  if (occupant && !text.includes(occupant)) wrong('another occupant', text);
}
