import { EMAIL, FILLER, LABEL, NAME, NUMBER, PHRASE, TIME, VALUE, WORD } from '../rows/text-kind.js';
import { type Context, opensNextTable } from './is-header.js';
import type { Outline } from './line.js';
import { isRemark, isRowCount, isTotalLabel } from './note-wording.js';
import type { Table } from './table.js';

/** Whether a line within `table` is a note: a heading, a total or a footer, and so no row. */
export function isNote(context: Context, table: Table): boolean {
  const { line } = context;
  if (line.isLone && isRowCount(line.first)) return true;
  const fits = idKinds(context, table) & (line.kinds[table.key] ?? 0);
  // An id like the others makes a row, whatever stands beside it. A total may count its rows there.
  if (fits & VALUE && !(fits & NUMBER && line.start < table.key)) return false;
  if (isTotal(context, table, fits)) return true;
  if (isSubheader(context, table)) return true;
  const hasIdFurtherOn = line.start < table.key && line.cells[table.key];
  if (hasIdFurtherOn && (fits || !(context.apart || table.holdsValues(table.key)))) return false;
  if (line.isLone) return table.size === 1 ? endsList(context, table) : isLoneNote(context, table, fits);
  return table.hasId && isLabelledValue(context, table, fits);
}

/** An export has no notes, but someone may have added one to it: that has no `data`, or stands apart. */
export function isExportedRow({ line, apart }: Context, table: Table): boolean {
  if (!table.exported) return false;
  const data = table.names.findIndex((name) => name.toLowerCase() === 'data');
  if (data >= 0) return /^\s*\{/.test(line.cells[data] ?? '');
  if (apart || line.cells.length !== table.names.length || isRowCount(line.first)) return false;
  return !(line.isLone && table.holdsValues(table.key) && isWordedAsNote(line));
}

/** What the ids look like. Before the first row, the rows that follow have to tell. */
function idKinds({ ahead }: Context, table: Table): number {
  const known = table.kinds[table.key];
  if (known) return known;
  const rows = ahead.filter((line) => table.size === 1 || !line.isLone).slice(0, 2);
  return rows.reduce((all, line) => all | (line.kinds[table.key] ?? 0), 0);
}

function isTotal({ line, ahead }: Context, table: Table, fits: number): boolean {
  if (!isTotalLabel(line.first) || table.rows === 0 || (!table.hasId && table.size === 2)) return false;
  const isFigure = (cell: string) => /^\P{L}*\d/u.test(cell) || isTotalLabel(cell);
  if (line.allKinds & EMAIL || !line.filled.slice(1).every(isFigure)) return false;
  const next = ahead[0];
  return !(fits & LABEL) || !next || next.afterBlank || next.isLone || isTotalLabel(next.first);
}

/** In a table of one column, only the text itself can tell. */
function endsList(context: Context, table: Table): boolean {
  const { line, apart } = context;
  const kinds = idKinds(context, table);
  if (line.start !== table.key || isWordedAsNote(line)) return true;
  if (!kinds || kinds & line.allKinds) return false;
  if (line.allKinds === PHRASE && (apart || !(kinds & LABEL))) return true;
  return Boolean(line.allKinds & (NAME | TIME)) && apart && !(kinds & LABEL);
}

/** One cell in a wider table: a heading or a footer, or else a row with only an id, or without one. */
function isLoneNote(context: Context, table: Table, fits: number): boolean {
  const { line, apart, afterNote, ragged } = context;
  const kind = line.allKinds;
  if (isWordedAsNote(line) || (!table.names[line.start] && !table.headless)) return true;
  if (fits & WORD || kind & (EMAIL | FILLER)) return false;
  if (headsTable(context, table)) return true;
  const short = ragged && line.cells.length === 1 && !table.hasShortRows;
  const leads = table.rows === 0 && context.ahead[0]?.isLone === false;
  const placed = apart || leads || table.hasGroups;
  if (line.start !== table.key)
    return line.start === table.top.start && (short || (placed && table.size > 2) || afterNote);
  // A heading stands at the left edge.
  if (line.start > table.top.start) return false;
  const kinds = idKinds(context, table);
  if (!kinds) return short && kind === PHRASE && context.ahead.length === 0 && table.size > 2;
  if (fits) {
    const { ahead } = context;
    if (table.hasSparseRows || ahead.some((later) => isSparseRow(later, table))) return false;
    // A first row with only a name is a heading if there are more like it.
    if (leads && !apart && !short && !ahead.some((later) => later.isLone)) return false;
    return table.size > 2 ? placed || short : kind === PHRASE && (apart || (short && placed));
  }
  // Where the ids are already of all sorts, one more sort is no sign.
  if (kinds & LABEL && kinds & VALUE) return kind === PHRASE && (placed || short);
  if (kind & (PHRASE | TIME)) return placed || short || !/^\p{Ll}\S* \S+$/u.test(line.first);
  if (kind === NAME) return placed || short || !(kinds & ~(EMAIL | NUMBER));
  // `guest` among `u1` and `u2` is more likely someone's id than a heading.
  return (
    !(kinds & LABEL) &&
    (afterNote || table.hasGroups || (kind === WORD && (leads || kinds === EMAIL) && short))
  );
}

function isSparseRow(line: Outline, table: Table): boolean {
  if (line.isLone || line.afterBlank || !line.cells[table.key]) return false;
  return table.isSparse(line) && !isTotalLabel(line.first);
}

function headsTable(context: Context, table: Table): boolean {
  const [line, ...ahead] = context.ahead;
  if (!line || line.isLone) return false;
  return table.isHeaderAgain(line) || opensNextTable({ ...context, line, ahead, apart: true }, table);
}

/** `Exported,2026-05-01`, or a sentence that has the delimiter in it. */
function isLabelledValue(
  { line, ahead, apart, afterNote, ragged }: Context,
  table: Table,
  fits: number,
): boolean {
  const narrow = line.filled.length < table.size;
  if (isRemark(line.first) || isRowCount(line.first))
    return fits
      ? narrow && apart
      : narrow || apart || line.kinds[line.start] === PHRASE || table.holdsValues(table.key);
  const isPair = line.filled.length === 2 && line.width === line.start + 2 && line.start <= table.top.start;
  if (!isPair || !narrow || !apart || !((line.kinds[line.start] ?? 0) & (NAME | PHRASE))) return false;
  const resumes = ahead.some((later) => later.filled.length > 2 && later.width <= table.top.width);
  if (fits) return afterNote && !resumes && !table.hasGroups;
  return table.rows > 0 && (!resumes || (ragged && line.cells.length === 2));
}

/** A second line of header, with a question or a unit for each column. */
function isSubheader({ line, ahead }: Context, table: Table): boolean {
  if (table.rows > 0 || table.headless || line.isLone || line.allKinds & ~LABEL || ahead.length < 2)
    return false;
  const heads = (index: number) =>
    ahead.slice(0, 5).every((row) => (row.kinds[index] ?? 0) & VALUE) && line.kinds[index] !== WORD;
  return heads(table.key) && line.count((_, index) => heads(index)) >= 2;
}

function isWordedAsNote({ first, allKinds }: Outline): boolean {
  return (allKinds === PHRASE || first.endsWith(':')) && (isRemark(first) || isTotalLabel(first));
}
