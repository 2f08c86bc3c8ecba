import { invalid, Problem, quote } from '../../model/problem.js';
import type { Pace } from '../../stream/pace.js';
import { checkOptionsFit, type Ending } from '../options.js';
import { foldCase } from '../rows/id-column.js';
import type { Rows } from '../rows/rows.js';
import { advice } from '../rows/wording.js';
import { TableReader } from '../table/reader.js';
import { Archive } from './archive.js';
import { SheetReader } from './sheet-reader.js';
import { type Sheet, Workbook } from './workbook.js';

/** Reads the sheet that is asked for, or all that are not hidden, as one file of tables. */
export async function readWorkbook(bytes: AsyncIterable<Buffer>, rows: Rows, pace: Pace): Promise<Ending> {
  const { limits, options, warnings, account } = rows;
  const workbook = new Workbook(await Archive.open(bytes, rows, pace), limits, account, pace);
  await workbook.load();
  checkOptionsFit('xlsx', options);
  const tables = new TableReader(rows);
  const sheets = options.sheet === undefined ? workbook.sheets : [named(options.sheet, workbook.sheets)];
  if (options.skipLines !== undefined && sheets.length > 1)
    throw invalid(`skipLines is for one sheet. Choose it with ${choicesOf(sheets)}.`);
  for (const { name, part, hidden: isHidden } of sheets) {
    const hidden = isHidden && options.sheet === undefined;
    if (hidden) {
      warnings.add(
        'hidden sheets',
        `The hidden sheet ${quote(name)} is left out. To read it, use ${advice('sheet', name)}.`,
      );
      // A replacing import must still know whom it names.
      if (options.mode !== 'replace') continue;
    }
    tables.begin({ sheet: name, hidden });
    const reader = new SheetReader(name, workbook, await workbook.mergedCells(part), tables, warnings);
    await workbook.read(part, reader, { again: true });
  }
  return tables.end();
}

function named(wanted: string, sheets: readonly Sheet[]): Sheet {
  const sheet = sheets.find(({ name }) => foldCase(name) === foldCase(wanted)) ?? sheets[Number(wanted) - 1];
  if (sheet) return sheet;
  throw new Problem(400, 'no-such-table', `There is no sheet ${quote(wanted)}. Use ${choicesOf(sheets)}.`);
}

function choicesOf(sheets: readonly Sheet[]): string {
  return sheets
    .slice(0, 20)
    .map(({ name }) => advice('sheet', name))
    .join(' or ');
}
