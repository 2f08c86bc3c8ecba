import { Problem, quote } from '../../model/problem.js';
import { foldCase, type IdColumn, likelyId, nameTheId } from '../rows/id-column.js';
import { advice, counted, listed } from '../rows/wording.js';
import { type Outline, placeOf } from './line.js';
import type { Table } from './table.js';

/** A table, and where in the file it is. */
export interface Found {
  readonly table: Table;
  /** From 1, through all the sheets that are read. */
  readonly number: number;
  readonly sheet: string | undefined;
}

export function describe({ table, sheet }: Found): string {
  const where = `${sheet === undefined ? '' : `sheet ${quote(sheet)}, `}line ${table.top.line.number}`;
  const heading = table.heading === undefined ? '' : `, under ${quote(table.heading)}`;
  return `${where}${heading}, ${counted(table.rows, 'row')} of ${listed(table.top.filled)}`;
}

function listOf(tables: readonly Found[]): string {
  return tables.map((found) => `Table ${found.number}: ${describe(found)}.`).join(' ');
}

/** Advises only a column that some row has filled. */
function nameTheIdOf({ names, used }: Table): string {
  return nameTheId(names.filter((name, index) => name && (used[index] || used.length === 0)));
}

export function severalTables(tables: readonly Found[], idColumn: IdColumn): Problem {
  // A table of one row is most often a summary, so it is offered last.
  const candidates = tables
    .filter(({ table }) => table.hasId)
    .sort((a, b) => Number(a.table.rows <= 1) - Number(b.table.rows <= 1));
  const columnSets = new Set(candidates.map(({ table }) => table.top.filled.map(foldCase).sort().join()));
  const all = columnSets.size === 1 ? `, or read them all with ${advice('table', 'all')}` : '';
  const choices = candidates.map(({ number, sheet }) => {
    const alone = sheet !== undefined && candidates.filter((other) => other.sheet === sheet).length === 1;
    return advice('table', number) + (alone ? ` (or ${advice('sheet', sheet)})` : '');
  });
  const which = tables[0]?.table.headless ? 'could be read' : `has the column ${quote(idColumn.name)}`;
  const [first, second] = candidates;
  const sharedNames = second?.table.top.filled.filter((cell) => first?.table.hasName(cell)).length;
  const mayBeRow = first?.sheet === second?.sheet && sharedNames === 1;
  const asOne = mayBeRow ? ` If it is all one table, use ${advice('allRows', true)}.` : '';
  const detail = `More than one table ${which}. ${listOf(tables)} Choose one with ${choices.join(' or ')}${all}.${asOne}`;
  return new Problem(400, 'ambiguous-table', detail);
}

/** A table about a meeting may have an `ID` while the people below it have none, and a row may look like a header. */
export function rivalTable(read: Found, rival: Found, tables: readonly Found[]): Problem {
  const isBelow = rival.sheet === read.sheet && rival.number > read.number;
  const ways = [
    `To read only table ${read.number}, use ${advice('table', read.number)}.`,
    ...(isBelow
      ? [`If the lines of table ${rival.number} are more of its rows, use ${advice('allRows', true)}.`]
      : []),
    `To read table ${rival.number}, choose a column. ${nameTheIdOf(rival.table)}`,
  ];
  const detail = `Only table ${read.number} has the id column, but table ${rival.number} may list people too. ${listOf(tables)} ${ways.join(' ')}`;
  return new Problem(400, 'ambiguous-table', detail, { line: rival.table.top.line.number });
}

export function noSuchTable(wanted: number, tables: readonly Found[]): Problem {
  const choices = tables.map(({ number }) => advice('table', number));
  const detail = `There is no table ${wanted}. ${listOf(tables)} Use ${choices.join(' or ')}.`;
  return new Problem(400, 'no-such-table', detail);
}

/** The table that is likeliest to list people. */
export function likeliest(tables: readonly Found[]): Found {
  const named = tables.filter(({ table }) => likelyId(table.top.filled) !== undefined);
  return (named.length > 0 ? named : tables).reduce((best, found) =>
    found.table.rows >= best.table.rows ? found : best,
  );
}

/** `otherWay` is for a line further down that names the id. */
export function noIdColumn(
  { top, table, sheet }: { top: Outline; table?: Table; sheet: string | undefined },
  idColumn: IdColumn,
  otherWay = '',
): Problem {
  const headless = `If the file has no header and the id is its first column, use ${advice('header', false)}.`;
  const named = table ? nameTheIdOf(table) : nameTheId(top.filled);
  const ways = likelyId(top.filled) ? named : `${headless} If it has one, choose a column. ${named}`;
  const detail = `${idColumn.absentFrom(top.filled, 'column')} ${ways} ${otherWay}`.trim();
  return new Problem(400, 'no-id-column', detail).at(placeOf(top.line.number, sheet), {
    line: top.line.number,
  });
}
