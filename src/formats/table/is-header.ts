import type { IdColumn } from '../rows/id-column.js';
import { EMAIL, FILLER, isCapitalised, LABEL, NUMBER, TIME, VALUE } from '../rows/text-kind.js';
import type { Outline } from './line.js';
import { isTotalLabel } from './note-wording.js';
import type { Table } from './table.js';

/** A line that is being judged, and its surroundings. */
export interface Context {
  readonly line: Outline;
  /** The next few lines that are not blank. */
  readonly ahead: readonly Outline[];
  /** Whether a blank line or a note stands between it and the table above. */
  readonly apart: boolean;
  readonly afterNote: boolean;
  /** Whether lines may have fewer cells than the header. A sheet's rows give no such sign. */
  readonly ragged: boolean;
  readonly idColumn: IdColumn;
}

const USUAL_NAME = /^(?:\S+ ){0,2}(?:e-?mail|name)(?: \S+){0,2}$/i;
const ENOUGH_SIGNS = 4;

/** Whether a line starts a table, when none has begun yet. */
export function opensFirstTable(context: Context): boolean {
  const { line } = context;
  if (!namesId(line, context.idColumn)) return !line.isLone;
  return !isAboutTheFile(context);
}

/** Whether a line below `table` is the header of another. */
export function opensNextTable(context: Context, table: Table): boolean {
  const { line, apart, ahead } = context;
  const hasId = namesId(line, context.idColumn);
  if (line.allKinds & EMAIL || (hasId && isAboutTheFile(context))) return false;
  if (line.isLone) {
    const placed = apart || (!table.hasId && (table.rows === 0 || line.cells.length === 1));
    return hasId && placed && (ahead[0]?.isLone ?? !table.hasId);
  }
  if (hasLikeId(context, table)) {
    const worded = !(line.allKinds & ~LABEL);
    return worded && signsOfHeader(context, table, false, false) >= ENOUGH_SIGNS + (apart ? 0 : 1);
  }
  const agrees =
    line.count((kind, index) => table.holdsValues(index) && kind & (table.kinds[index] ?? 0)) > 0;
  const worded = !(line.allKinds & (NUMBER | TIME)) && (hasId || !(line.allKinds & FILLER));
  if (hasId && !table.hasId && (line.filled.length > table.fullest || (apart && !agrees))) return true;
  // A register's columns may be named by their dates.
  if (!worded) return hasId && apart && !agrees && line.count((kind) => kind & (NUMBER | TIME)) >= 2;
  if (agrees || (!hasId && isTotalLabel(line.first) && line.width <= table.top.width)) return false;
  const shared = line.filled.filter((cell) => table.hasName(cell)).length;
  if (shared >= 2) return true;
  if (line.width > table.top.width && (hasId || !table.hasId)) return true;
  return signsOfHeader(context, table, hasId, shared > 0) >= ENOUGH_SIGNS;
}

/** A line with an id like the others is a row, even if its state is `ID` and its team is `team`. */
function hasLikeId({ line, apart }: Context, table: Table): boolean {
  const { cells, kinds, width } = line;
  const [id = '', kind = 0] = [cells[table.key], kinds[table.key]];
  if (!table.hasId || width > table.top.width || table.hasName(id)) return false;
  if (kind & VALUE & ~TIME) return true;
  const movesId = cells.includes(table.names[table.key] ?? '') && (apart || USUAL_NAME.test(id));
  return (kind & (table.kinds[table.key] ?? kind)) !== 0 && !movesId;
}

/**
 * No one sign is enough. Under `id,state,score`, the row `brett,ID` has the id's name, and the row
 * `chris,CA,absent` has a word where numbers were.
 */
function signsOfHeader(context: Context, table: Table, hasId: boolean, sharesName: boolean): number {
  const { line, apart, ahead, ragged } = context;
  const next = ahead[0];
  const capitalised = line.filled.every(isCapitalised);
  if (!hasId && !sharesName && !capitalised && line.filled.some(isCapitalised)) return 0;
  const isOddId = (kind: number, index: number) =>
    index === table.key && !(kind & (table.kinds[index] ?? kind));
  const oddWords = line.count(
    (kind, index) => kind & LABEL && (table.holdsValues(index) || isOddId(kind, index)),
  );
  const nextDiffers = (kinds: number) =>
    next?.count((kind, index) => kind & kinds & ~(table.kinds[index] || kind));
  const signs = [
    apart,
    hasId,
    hasId || sharesName || line.filled.some((cell) => USUAL_NAME.test(cell)),
    hasId && (table.hasId ? line.cells.includes(table.names[table.key] ?? '') : table.rows === 0),
    oddWords >= 1,
    oddWords >= 2,
    line.count((kind, index) => kind & LABEL && (next?.kinds[index] ?? 0) & VALUE),
    nextDiffers(capitalised ? VALUE | LABEL : VALUE),
    line.width !== table.top.width && (next?.width ?? line.width) === line.width,
    ragged && line.cells.length !== table.names.length && next?.cells.length === line.cells.length,
  ];
  return signs.filter(Boolean).length;
}

function namesId(line: Outline, idColumn: IdColumn): boolean {
  return line.filled.some((cell) => idColumn.matches(cell));
}

/** `ID,8001` or a title `Email`, above the header that really has that column. */
function isAboutTheFile({ line, ahead, idColumn }: Context): boolean {
  const isPair = line.filled.length === 2 && idColumn.matches(line.first) && line.allKinds & VALUE;
  const isHeader = (later: Outline) =>
    !later.isLone && !(later.allKinds & (EMAIL | NUMBER | TIME)) && namesId(later, idColumn);
  if (line.isLone) return ahead[0] !== undefined && isHeader(ahead[0]);
  return Boolean(isPair) && ahead.some((later) => isHeader(later) && later.filled[1] !== line.filled[1]);
}
