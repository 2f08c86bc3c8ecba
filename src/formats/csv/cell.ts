import type { Json } from '../../model/json.js';

/**
 * Text that a spreadsheet would run, after any apostrophes of its own. Counting those is what makes
 * the guard reversible: `=x` is written `'=x`, and `'=x` is written `''=x`.
 */
const FORMULA = /^'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])/;

/** A value as an export writes it, before CSV's quoting. */
export function cellOf(value: Json | undefined): string {
  if (value === undefined || value === null) return '';
  if (typeof value !== 'string') return JSON.stringify(value);
  return FORMULA.test(value) ? `'${value}` : value;
}

export function unguardFormula(cell: string): string {
  return cell.startsWith("'") && FORMULA.test(cell) ? cell.slice(1) : cell;
}
