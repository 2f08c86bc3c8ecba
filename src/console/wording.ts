const numbers = new Intl.NumberFormat('en-US', { maximumFractionDigits: 3 });

export const numberText = (value: number): string => numbers.format(value);

/** The time of day, with the date unless it is today. */
export function timeText(moment: string | number | Date): string {
  const date = new Date(moment);
  const today = date.toDateString() === new Date().toDateString();
  return date.toLocaleString(undefined, { dateStyle: today ? undefined : 'medium', timeStyle: 'medium' });
}

export const shortened = (text: string, most: number): string =>
  text.length > most ? `${text.slice(0, most)}…` : text;
