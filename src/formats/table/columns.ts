import { fieldOf, isObject, type JsonObject, parseJson, setField } from '../../model/json.js';
import { Problem, quote } from '../../model/problem.js';
import type { Value } from '../../query/roots.js';
import { cellOf, unguardFormula } from '../csv/cell.js';
import { likelyId, nameTheId } from '../rows/id-column.js';
import type { Rows } from '../rows/rows.js';
import { advice, besideData } from '../rows/wording.js';
import { type Meaning, meaningOf } from './column-names.js';
import { type Line, placeOf } from './line.js';
import type { Table } from './table.js';

interface Column extends Meaning {
  readonly index: number;
  readonly name: string;
}

/** How a spreadsheet saves a number of twelve digits or more. */
const ROUNDED = /^\d(?:[.,]\d+)?E\+(?:1[1-9]|[2-9]\d)$/;
const FORMULA_ERROR = /^#(?:N\/A|REF!|VALUE!|NAME\?|DIV\/0!|NULL!|NUM!)$/;

/** Turns the lines of a table into rows, by what its header says about them. */
export class Columns {
  readonly #table: Table;
  readonly #rows: Rows;
  readonly #sheet: string | undefined;
  readonly #names: readonly string[];
  readonly #idIndex: number;
  /** The named columns, but for the id's. */
  readonly #columns: Column[] = [];
  readonly #json: Column | undefined;
  readonly #hasPaths: boolean;

  constructor(table: Table, rows: Rows, sheet: string | undefined) {
    this.#table = table;
    this.#rows = rows;
    this.#sheet = sheet;
    this.#names = table.columnNames.names;
    for (const [index, name] of table.names.entries()) {
      if (name.trim() && this.#names[index] !== name.trim())
        this.#warn(table.top.line, `A second column is named ${quote(name)}`, index);
    }
    const { idColumn } = rows;
    this.#idIndex = table.headless && !idColumn.chosen ? table.key : idColumn.among(this.#names, 'column');
    if (this.#idIndex < 0) {
      const names = this.#names.filter(Boolean);
      throw new Problem(400, 'no-id-column', `${idColumn.absentFrom(names, 'column')} ${nameTheId(names)}`);
    }
    for (const [index, name] of this.#names.entries()) {
      if (name && index !== this.#idIndex) this.#columns.push({ index, name, ...meaningOf(name) });
    }
    this.#json = this.#columns.find(({ kind }) => kind === 'json');
    this.#hasPaths = this.#columns.some(({ kind }) => kind === 'path');
  }

  get reading(): { columns: string[]; idColumn: string } {
    return { columns: this.#names.filter(Boolean), idColumn: this.#names[this.#idIndex] ?? '' };
  }

  add(line: Line): void {
    const { cells, number } = line;
    const isOurs = this.#table.exported && this.#json !== undefined;
    if (line.fault && !isOurs) throw line.fault;
    for (let index = 0; index < cells.length; index++) {
      if (cells[index] && !this.#names[index]) this.#addUnnamed(line, index);
    }
    const cell = cells[this.#idIndex] ?? '';
    if (!isOurs) {
      if (ROUNDED.test(cell) || line.rounded?.includes(this.#idIndex)) throw this.#rounded(cell);
      if (cell[0] === '#' && FORMULA_ERROR.test(cell)) {
        this.#rows.addWithoutId(number, `The id is a formula's error, ${cell}.`);
        return;
      }
    }
    this.#rows.add(this.#table.exported ? unguardFormula(cell) : cell, this.#dataOf(cells), number, isOurs);
  }

  /** Undefined for a row that gives only an id. */
  #dataOf(cells: readonly string[]): Record<string, unknown> | undefined {
    const data = this.#json && this.#parseData(cells[this.#json.index] ?? '');
    if (data) {
      const lost = this.#columns.find(({ index, kind, fields }) => {
        if (!cells[index]) return false;
        return fields ? cells[index] !== cellOf(fields.reduce<Value>(fieldOf, data)) : kind === 'plain';
      });
      if (lost) throw besideData(lost.name, 'column');
      return data;
    }
    const { exported } = this.#table;
    if (this.#columns.length === 0) return undefined;
    if (exported && !this.#hasPaths && this.#json && !cells[this.#json.index]) return undefined;
    const fields = {};
    if (exported && this.#hasPaths) {
      for (const { index, fields: path } of this.#columns) {
        const cell = cells[index];
        if (path && cell) setPath(fields, path, unguardFormula(cell));
      }
    } else for (const { index, name } of this.#columns) setField(fields, name, cells[index] ?? '');
    return fields;
  }

  #parseData(cell: string): JsonObject | undefined {
    // Among other people's columns, `data` may hold any text. In an export, broken JSON is a mistake.
    if (!(this.#table.exported ? /^\s*\{/ : /^\s*\{\s*["}]/).test(cell)) return undefined;
    return parseJson(cell, this.#rows.account) as JsonObject;
  }

  #addUnnamed(line: Line, index: number): void {
    const { headless, top, columnNames } = this.#table;
    const cell = quote(line.cells[index] ?? '');
    // In text, a cell past the header is usually half of the one before it, with the rest out of place.
    if (index >= top.width && !headless && this.#sheet === undefined) {
      const detail = `Too many cells: the header has ${top.width}, and cell ${index + 1} holds ${cell}. Put quotes round a cell that contains the delimiter, or name its column in the header.`;
      throw new Problem(400, 'malformed-csv', detail);
    }
    if (this.#table.exported && this.#columns.length > 0) {
      const detail = `Cell ${index + 1} holds ${cell}, but its column has no name. Name it in the header, or remove it.`;
      throw new Problem(400, 'malformed-csv', detail);
    }
    this.#columns.push({ index, name: columnNames.give(index), kind: 'plain' });
    if (!headless) this.#warn(line, `Column ${index + 1} has no name but holds ${cell}`, index);
  }

  #warn(line: Line, cause: string, index: number): void {
    const text = `${placeOf(line.number, this.#sheet)}: ${cause}, so it is imported as ${quote(this.#names[index] ?? '')}.`;
    this.#rows.warnings.add('columns that were given a name', text);
  }

  #rounded(id: string): Problem {
    const other = likelyId(this.#columns.map(({ name }) => name));
    const detail = `A spreadsheet has rounded the id ${quote(id)}, and its last digits are lost. Export the file again with that column as text, or take the id from another column with ${other ? advice('idColumn', other) : 'idColumn'}.`;
    return new Problem(400, 'invalid-id', detail);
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
