import { isoTime } from '../../model/iso-time.js';
import { invalid, quote } from '../../model/problem.js';

/** Every zone changes its clocks at a multiple of this, in UTC. */
const QUARTER_HOUR = 900_000;
/** The quarters of about a month. Asking for one costs more than the rest of a line. */
const MOST_REMEMBERED = 3000;

/** How far the zone's clocks are ahead of UTC at a time. */
export function offsetsOf(timeZone: string): (time: number) => number {
  let format: Intl.DateTimeFormat;
  try {
    format = new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
  } catch {
    throw invalid(`timeZone=${quote(timeZone)} is not the name of a time zone, such as Europe/Berlin.`);
  }
  const known = new Map<number, number>();
  return (time) => {
    const quarter = Math.floor(time / QUARTER_HOUR);
    let offset = known.get(quarter);
    if (offset !== undefined) return offset;
    const [, sign, hours = 0, minutes = 0] = /GMT([-+−])(\d\d):(\d\d)/.exec(format.format(time)) ?? [];
    offset = (sign === '+' ? 1 : -1) * (Number(hours) * 60 + Number(minutes)) * 60_000;
    if (known.size >= MOST_REMEMBERED) known.clear();
    known.set(quarter, offset);
    return offset;
  };
}

/** Writes a time as the zone's clocks showed it, in the form that spreadsheets read: `2026-03-28 22:00:00`. */
export function localTimes(timeZone: string): (time: number) => string {
  const offsetAt = offsetsOf(timeZone);
  return (time) =>
    isoTime(time + offsetAt(time))
      .slice(0, 19)
      .replace('T', ' ');
}
