import { Problem, quote } from '../../model/problem.js';
import { foldCase, type IdColumn, likelyId, nameTheId } from '../rows/id-column.js';
import { CODE, EMAIL, LABEL, NUMBER, TIME } from '../rows/text-kind.js';
import { advice, counted, listed } from '../rows/wording.js';
import type { Outline } from './line.js';
import type { Table } from './table.js';

/** A table, and where in the file it is. */
export interface Found {
  readonly table: Table;
  /** From 1, through all the sheets that are read. */
  readonly number: number;
  readonly sheet: string | undefined;
}

const HEADLESS = `If the file has no header and the id is its first column, use ${advice('header', false)}.`;

export function placeOf(line: number, sheet: string | undefined): string {
  return sheet === undefined ? `Line ${line}` : `Sheet ${quote(sheet)}, line ${line}`;
}

export function describe({ table, sheet }: Found): string {
  const where = `${sheet === undefined ? '' : `sheet ${quote(sheet)}, `}line ${table.top.line.number}`;
  const heading = table.heading === undefined ? '' : `, under ${quote(table.heading)}`;
  return `${where}${heading}, ${counted(table.rows, 'row')} of ${listed(table.top.filled)}`;
}

function listOf(tables: readonly Found[], total: number): string {
  const entries = tables.map((found) => `Table ${found.number}: ${describe(found)}.`);
  return [...entries, ...(total > tables.length ? [`There are ${total} in all.`] : [])].join(' ');
}

const largest = (tables: readonly Found[]) =>
  tables.reduce((best, found) => (found.table.rows > best.table.rows ? found : best));

export function severalTables(tables: readonly Found[], total: number, idColumn: IdColumn): Problem {
  // A table of one row is most often a summary, so it is offered last.
  const candidates = tables
    .filter(({ table }) => table.hasId)
    .sort((a, b) => Number(a.table.rows <= 1) - Number(b.table.rows <= 1));
  const columnSets = new Set(
    candidates.map(({ table }) => table.names.filter(Boolean).map(foldCase).sort().join()),
  );
  const all = columnSets.size === 1 ? `, or read them all with ${advice('table', 'all')}` : '';
  const choices = candidates.map(({ number, sheet }) => {
    const alone = sheet !== undefined && candidates.filter((other) => other.sheet === sheet).length === 1;
    return advice('table', number) + (alone ? ` (or ${advice('sheet', sheet)})` : '');
  });
  const which = tables[0]?.table.headless ? 'could be read' : `has the column ${quote(idColumn.name)}`;
  const detail = `More than one table ${which}. ${listOf(tables, total)} Choose one with ${choices.join(' or ')}${all}.`;
  return new Problem(400, 'ambiguous-table', detail);
}

/**
 * A table about the meeting may have an `ID` of its own while the people below it have none.
 * Gives the refusal if the only table with the default id column looks like that.
 */
export function onlyInSummary(read: Found, tables: readonly Found[], total: number): Problem | undefined {
  const { rows } = read.table;
  const hasEmails = ({ table }: Found) => table.kinds.includes(EMAIL);
  const rivals = tables.filter((other) => {
    const below = other.number > read.number;
    const ofPeople = likelyId(other.table.top.filled) !== undefined || hasEmails(other);
    if (rows <= 1)
      return other !== read && (ofPeople ? below || other.table.rows > 1 : below && other.table.rows > 1);
    return other.table.rows > rows && hasEmails(other) && !hasEmails(read);
  });
  if (rivals.length === 0) return undefined;
  const rival = largest(rivals);
  const detail = `Only table ${read.number} has an "id" column, and it may be a summary. ${listOf(tables, total)} To read table ${rival.number}, choose a column. ${nameTheId(rival.table.top.filled)} If table ${read.number} is the right one, use ${advice('table', read.number)}.`;
  return new Problem(400, 'ambiguous-table', detail);
}

export function noSuchTable(wanted: number, tables: readonly Found[], total: number): Problem {
  const choice = total > 1 ? `Choose from table=1 to table=${total}.` : 'Leave out table=.';
  const detail = `There is no table ${wanted}: the file has ${counted(total, 'table')}. ${listOf(tables, total)} ${choice}`;
  return new Problem(400, 'no-such-table', detail.replace(/ {2,}(?=Leave)/, ' '));
}

export function noTableHasId(tables: readonly Found[], total: number, idColumn: IdColumn): Problem {
  const named = tables.filter(({ table }) => likelyId(table.top.filled) !== undefined);
  const { table, sheet } = largest(named.length > 0 ? named : tables);
  if (tables.length === 1) return noIdColumn(table.top, sheet, idColumn, table);
  const way = looksLikeRow(table.top) ? HEADLESS : nameTheId(table.top.filled);
  const detail = `No table has the column ${quote(idColumn.name)}. ${listOf(tables, total)} ${way}`;
  return new Problem(400, 'no-id-column', detail, { line: table.top.line.number });
}

export function noIdColumn(
  top: Outline,
  sheet: string | undefined,
  idColumn: IdColumn,
  table?: Table,
): Problem {
  const isSurelyHeader =
    likelyId(top.filled) || top.count((kind, index) => kind & LABEL && table?.holdsValues(index));
  const ways =
    looksLikeRow(top) && !isSurelyHeader
      ? `This line looks like a row. ${HEADLESS}`
      : `${isSurelyHeader ? '' : `${HEADLESS} If it has one, choose a column. `}${nameTheId(top.filled)}`;
  const line = top.line.number;
  const problem = new Problem(400, 'no-id-column', `${idColumn.absentFrom(top.filled, 'column')} ${ways}`);
  return problem.at(placeOf(line, sheet), { line });
}

/** A header may name columns by years or dates, but not its first, and none by an address. */
function looksLikeRow({ allKinds, kinds, start }: Outline): boolean {
  return Boolean(allKinds & EMAIL || (kinds[start] ?? 0) & (NUMBER | TIME | CODE));
}
