import type { Account } from '../budget/budget.js';
import { isObject, type JsonObject, parseJson } from '../model/json.js';
import { DEFAULT_LIMITS } from '../model/limits.js';
import { Problem, quote } from '../model/problem.js';
import { OCCUPANT_ROOTS, type Value } from '../query/roots.js';
import { fieldOf } from '../query/run/reader.js';
import { parsePath } from '../query/syntax/path.js';
import { Scanner } from '../query/syntax/scanner.js';
import { cellOf, unguardFormula } from './csv-cell.js';
import { besideData, type IdColumn, READ_ONLY_FIELDS, setField } from './rows.js';

interface Column {
  readonly index: number;
  readonly name: string;
  /** `json` is the `data` column, and `path` one such as `data.team`. */
  readonly kind: 'json' | 'path' | 'read-only' | 'plain';
  /** For a path, its fields below `data`. */
  readonly fields?: readonly string[];
}

const TOTAL = /^(?:(?:grand )?totals?|sum)\s*:?$/i;
const ROW_COUNT = /^\(\d+ rows?\b/;

/** What a CSV header says about the rows under it. */
export class CsvColumns {
  readonly #names: string[];
  readonly #idIndex: number;
  /** The named columns, but for the id's. */
  readonly #columns: Column[] = [];
  readonly #json: Column | undefined;
  /** Whether these are columns that an export writes, and so have its formula guard and its paths. */
  readonly exported: boolean;
  readonly #hasPaths: boolean;
  readonly #account: Account | undefined;

  constructor(header: readonly string[], idColumn: IdColumn, account?: Account) {
    this.#account = account;
    this.#names = header.map((name) => name.trim());
    this.#idIndex = idColumn.among(this.#names, 'column');
    const seen = new Set<string>();
    for (const [index, name] of this.#names.entries()) {
      if (seen.has(name)) throw new Problem(400, 'malformed-csv', `Two columns are named ${quote(name)}.`);
      if (name) seen.add(name);
      if (name && index !== this.#idIndex) this.#columns.push({ index, name, ...meaningOf(name) });
    }
    this.#json = this.#columns.find(({ kind }) => kind === 'json');
    this.exported = this.#columns.every(({ kind }) => kind !== 'plain');
    this.#hasPaths = this.#columns.some(({ kind }) => kind === 'path');
  }

  /** False for a blank row, and for the header again, as in files that were joined together. */
  isRow(cells: readonly string[]): boolean {
    let blank = true;
    let header = this.#columns.length > 0 && cells.length >= this.#names.length;
    for (let index = 0; index < cells.length; index++) {
      const cell = cells[index];
      header &&= cell === (this.#names[index] ?? '');
      if (!cell) continue;
      blank = false;
      if (!this.#names[index]) throw this.#unnamed(index, cell);
    }
    return !blank && !header;
  }

  /** Whether a file's last row is more likely its total or footer than an occupant. */
  isFooter(cells: readonly string[], afterBlank: boolean): boolean {
    // An export's own rows always have their `data`, if it has that column at all.
    if (this.exported && (!this.#json || cells[this.#json.index])) return false;
    const id = this.idOf(cells);
    const others = cells.filter((cell, index) => cell && index !== this.#idIndex);
    if (TOTAL.test(id)) return others.every((cell) => /\d/.test(cell) && !/\p{L}/u.test(cell));
    return others.length === 0 && (ROW_COUNT.test(id) || (afterBlank && id.includes(' ')));
  }

  idOf(cells: readonly string[]): string {
    const cell = cells[this.#idIndex] ?? '';
    return this.exported ? unguardFormula(cell) : cell;
  }

  dataOf(cells: readonly string[]): Record<string, unknown> {
    const data = this.#json && this.#parseData(cells[this.#json.index] ?? '');
    if (data) {
      const lost = this.#columns.find(({ index, kind, fields }) => {
        if (!cells[index]) return false;
        return fields ? cells[index] !== cellOf(fields.reduce<Value>(fieldOf, data)) : kind === 'plain';
      });
      if (lost) throw besideData(lost.name, 'column');
      return data;
    }
    const fields = {};
    if (this.exported && (this.#hasPaths || (this.#json && !cells[this.#json.index]))) {
      for (const { index, fields: path } of this.#columns) {
        const cell = cells[index];
        if (path && cell) setPath(fields, path, unguardFormula(cell));
      }
    } else for (const { index, name } of this.#columns) setField(fields, name, cells[index] ?? '');
    return fields;
  }

  #parseData(cell: string): JsonObject | undefined {
    // Among other people's columns, `data` may hold any text. In an export, broken JSON is a mistake.
    if (!(this.exported ? /^\s*\{/ : /^\s*\{\s*["}]/).test(cell)) return undefined;
    return parseJson(cell, this.#account) as JsonObject;
  }

  #unnamed(index: number, cell: string): Problem {
    const width = this.#names.findLastIndex(Boolean) + 1;
    const detail =
      index < width
        ? `Cell ${index + 1} holds ${quote(cell)}, but its column has no name.`
        : `Too many cells: the header has ${width}, and cell ${index + 1} holds ${quote(cell)}. Put quotes round a cell that contains the delimiter.`;
    return new Problem(400, 'malformed-csv', detail);
  }
}

function meaningOf(name: string): Pick<Column, 'kind' | 'fields'> {
  const lower = name.toLowerCase();
  if (lower === 'data') return { kind: 'json' };
  if (READ_ONLY_FIELDS.some((field) => field.toLowerCase() === lower.replace(/[ _]/g, '')))
    return { kind: 'read-only' };
  if (!name.startsWith('data.')) return { kind: 'plain' };
  try {
    const { written, fields } = parsePath(new Scanner('select', name, DEFAULT_LIMITS), OCCUPANT_ROOTS);
    return written === name ? { kind: 'path', fields } : { kind: 'plain' };
  } catch (error) {
    if (error instanceof Problem) return { kind: 'plain' };
    throw error;
  }
}

function setPath(data: Record<string, unknown>, path: readonly string[], cell: string): void {
  let holder = data;
  for (const [depth, field] of path.entries()) {
    const last = depth === path.length - 1;
    if (!Object.hasOwn(holder, field)) setField(holder, field, last ? cell : {});
    else if (last || !isObject(holder[field])) {
      throw new Problem(400, 'invalid-row', `Two columns give a value for the field ${quote(field)}.`);
    }
    holder = holder[field] as Record<string, unknown>;
  }
}
