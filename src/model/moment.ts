import type { Store } from '../room/store.js';
import { futureRevision, Problem, quote } from './problem.js';

/** A point in a room's history: a revision, or a time. */
export type Moment = number | Date;

// A `+` that was not escaped in a URL arrives as a space.
const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[-+ ]\d\d(?::?\d\d)?))?$/i;

export function parseMoment(name: string, text: string | undefined): Moment | undefined {
  if (text === undefined) return undefined;
  if (/^\d{1,15}$/.test(text)) return Number(text);
  const [, day, clock = '00:00', zone = 'Z'] = ISO_TIME.exec(text) ?? [];
  const offset = /^z$/i.test(zone)
    ? 'Z'
    : `${zone[0] === '-' ? '-' : '+'}${zone.slice(1, 3)}:${zone.slice(3).replace(':', '') || '00'}`;
  const time = new Date(`${day}T${clock}${offset}`);
  // Date rolls 30 February over into March instead of refusing it.
  if (day && !Number.isNaN(time.getTime()) && new Date(day).toISOString().startsWith(day)) return time;
  const detail = `${name}=${quote(text)} is neither a revision nor an ISO time with a zone, such as 2026-01-01T09:00:00Z.`;
  throw new Problem(400, 'invalid-request', detail);
}

/** The revision in force at `moment`, in a room that is now at `current`. */
export async function revisionOf(
  store: Store,
  room: string,
  current: number,
  moment: Moment,
): Promise<number> {
  if (typeof moment !== 'number')
    return Math.min(current, await store.revisionAt(room, Math.max(0, moment.getTime())));
  if (moment > current) throw futureRevision(moment, current);
  return moment;
}
