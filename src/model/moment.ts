import { instantOf } from './iso-time.js';
import { invalid, Problem, quote } from './problem.js';

/** A point in a room's history: a revision, or a time. */
export type Moment = number | Date;

// A `+` that was not escaped in a URL arrives as a space.
const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[-+ ]\d\d(?::?\d\d)?))?$/i;

/** Takes a revision, a `Date`, or either as text. */
export function checkMoment(name: string, given: Moment | string | undefined): Moment | undefined {
  if (typeof given === 'string') return parseMoment(name, given);
  if (given instanceof Date && Number.isNaN(given.getTime())) throw invalid(`${name} is an invalid date.`);
  if (given !== undefined && !(given instanceof Date)) checkRevisionNumber(name, given);
  return given;
}

function checkRevisionNumber(name: string, given: number): void {
  if (Number.isSafeInteger(given) && given >= 0) return;
  throw invalid(`${name}=${quote(String(given))} is not a revision, which is a whole number from 0.`);
}

/** When an event happened, in milliseconds. A day alone, or a clock without a zone, names no instant. */
export function checkEventTime(given: Date | string): number {
  const time = typeof given === 'string' ? (given.includes(':') ? parseTime(given) : undefined) : given;
  if (time && !Number.isNaN(time.getTime())) return time.getTime();
  const detail = `time=${quote(String(given))} is not an ISO time with a zone, such as 2026-01-01T09:00:00Z.`;
  throw new Problem(422, 'time-out-of-range', detail);
}

function parseMoment(name: string, text: string): Moment {
  if (/^\d{1,16}$/.test(text) && Number.isSafeInteger(Number(text))) return Number(text);
  const time = parseTime(text);
  if (time) return time;
  const detail = `${name}=${quote(text)} is neither a revision nor an ISO time with a zone, such as 2026-01-01T09:00:00Z.`;
  throw invalid(detail);
}

function parseTime(text: string): Date | undefined {
  const [, day, clock = '00:00', zone = 'Z'] = ISO_TIME.exec(text) ?? [];
  const offset = /^z$/i.test(zone)
    ? 'Z'
    : `${zone[0] === '-' ? '-' : '+'}${zone.slice(1, 3)}:${zone.slice(3).replace(':', '') || '00'}`;
  return instantOf(day, clock, offset);
}
