import { Problem, quote } from '../../model/problem.js';
import type { ReadOptions } from '../options.js';

const LISTED = 12;

/** An option as advice, in the one form that the command knows how to turn into its flag. */
export function advice(name: keyof ReadOptions, value: string | number | boolean): string {
  const text = String(value);
  return `${name}=${/^[\w.$@,-]*[\w$]$/.test(text) ? text : JSON.stringify(text)}`;
}

export function listed(names: readonly string[]): string {
  return names.slice(0, LISTED).map(quote).join(', ') + (names.length > LISTED ? ', …' : '');
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** An error from reading a row, with the row's place. */
export function atLine(error: unknown, line: number, place = `Line ${line}`): unknown {
  return error instanceof Problem && !('line' in error.members) ? error.at(place, { line }) : error;
}

/** The same refusal with a further sentence. */
export function adding({ status, code, message, members }: Problem, sentence: string): Problem {
  return new Problem(status, code, `${message} ${sentence}`, members);
}

export function besideData(name: string, noun: 'column' | 'field'): Problem {
  const detail = `The ${noun} ${quote(name)} would be lost, because "data" holds this row's data. Move it into "data", or remove it.`;
  return new Problem(400, 'invalid-row', detail);
}
