const ordinary = new Intl.NumberFormat('en-US', { maximumFractionDigits: 3 });
const small = new Intl.NumberFormat('en-US', { maximumSignificantDigits: 3 });

/** A small number keeps its digits, so that only 0 reads as 0. */
export function numberText(value: number): string {
  const size = Math.abs(value);
  if (size >= 1 || size === 0) return ordinary.format(value);
  return size < 1e-6 ? value.toExponential(2) : small.format(value);
}

/** The time of day, with the date unless it is today. */
export function timeText(moment: string | number | Date): string {
  const date = new Date(moment);
  const today = date.toDateString() === new Date().toDateString();
  return date.toLocaleString(undefined, { dateStyle: today ? undefined : 'medium', timeStyle: 'medium' });
}

type Units = readonly (readonly [size: number, name: string])[];

const TIMES: Units = [
  [86_400, 'days'],
  [3600, 'h'],
  [60, 'min'],
  [1, 's'],
];
const SIZES: Units = [
  [2 ** 30, 'GiB'],
  [2 ** 20, 'MiB'],
  [2 ** 10, 'KiB'],
  [1, 'bytes'],
];

/** In the largest unit of which there are at least `fewest`. */
function inUnits(value: number, units: Units, fewest: number): string {
  const [size, name] = units.find(([size]) => value >= fewest * size || size === 1) as Units[number];
  return `${ordinary.format(Math.round((value / size) * 10) / 10)} ${name}`;
}

export const durationText = (seconds: number): string => inUnits(seconds, TIMES, 2);
export const sizeText = (bytes: number): string => inUnits(bytes, SIZES, 1);

export const shortened = (text: string, most: number): string =>
  text.length > most ? `${text.slice(0, most)}…` : text;
