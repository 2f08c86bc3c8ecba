const DAY = 86_400_000;
const digits = (value: number) => (value < 10 ? `0${value}` : `${value}`);

/** The day that was last written, and its text. A `Date` costs as much as the rest of a line, or of a write. */
let [day, date] = [Number.NaN, ''];

/** What `Date` gives as `toISOString`. */
export function isoTime(time: number): string {
  if (Math.floor(time / DAY) !== day)
    [day, date] = [Math.floor(time / DAY), new Date(time).toISOString().slice(0, -13)];
  const ms = Math.floor(time - day * DAY);
  const seconds = Math.floor(ms / 1000);
  const clock = `${digits(Math.floor(seconds / 3600))}:${digits(Math.floor(seconds / 60) % 60)}:${digits(seconds % 60)}`;
  return `${date}${clock}.${ms % 1000 < 100 ? `0${digits(ms % 1000)}` : ms % 1000}Z`;
}

/**
 * The instant that the parts of an ISO 8601 time name, or undefined if there is none. `Date` alone would
 * take 30 February for a day in March.
 */
export function instantOf(date: string | undefined, clock: string, zone: string): Date | undefined {
  if (!date) return undefined;
  const instant = new Date(`${date}T${clock}${zone}`);
  const exists = !Number.isNaN(instant.getTime()) && new Date(`${date}T00:00Z`).toJSON().startsWith(date);
  return exists ? instant : undefined;
}
