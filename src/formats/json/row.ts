import { isObject, setField } from '../../model/json.js';
import { Problem, quote } from '../../model/problem.js';
import { nameTheId } from '../rows/id-column.js';
import { READ_ONLY_FIELDS, type Rows } from '../rows/rows.js';
import { advice, besideData } from '../rows/wording.js';
import { type Path, parsePath, removeAt, scalarPaths, valueAt } from './path.js';

type Fields = Record<string, unknown>;

/** Turns JSON objects into rows: finds each one's id, and what is left of it as data. */
export class ObjectRows {
  readonly #rows: Rows;
  /** The id's name as a path, if it can be one. A field that has the whole name comes first. */
  readonly #idPath: Path | undefined;
  /** The last row's fields, which of them was the id, and which would be lost beside `data`. */
  #names: string[] = [];
  #idName: string | undefined;
  #extraName: string | undefined;
  /** Why the first row without the id's field would have been refused. */
  #firstLack: Problem | undefined;
  /** The field or path at which an id was last found. */
  idColumn: string | undefined;

  constructor(rows: Rows) {
    this.#rows = rows;
    const path = parsePath(rows.idColumn.name);
    this.#idPath = path.length > 1 ? path : undefined;
  }

  hasId(row: Fields): boolean {
    const { idColumn } = this.#rows;
    if (Object.hasOwn(row, idColumn.name) || Object.keys(row).some((name) => idColumn.matches(name)))
      return true;
    return this.#idPath !== undefined && valueAt(row, this.#idPath) !== undefined;
  }

  /** `key` is the id of a row that has none of its own, in an object keyed by id. */
  add(row: Fields, line: number, key?: string): void {
    const names = Object.keys(row);
    this.#examine(names);
    const idName = this.#idName;
    if (idName === undefined) {
      this.#addWithoutField(row, line, key);
      return;
    }
    const id = row[idName];
    if (typeof id === 'object' && id !== null) {
      const detail = `The field ${quote(idName)} must be text or an integer. ${nameTheId(scalarPaths(row))}`;
      throw new Problem(400, 'invalid-id', detail);
    }
    let data = row.data;
    const exported = isObject(data) && 'enteredAt' in row;
    if (names.length === 1) data = undefined;
    else if (!isObject(data)) {
      const fields = {};
      for (const name of names) if (name !== idName) setField(fields, name, row[name]);
      data = fields;
    } else if (this.#extraName !== undefined) throw besideData(this.#extraName, 'field');
    this.#rows.add(id, data, line, exported);
  }

  /** `skipEmptyIds` must not turn a misspelt `idColumn` into an import of nobody. */
  end(): void {
    if (this.#firstLack && this.idColumn === undefined) throw this.#firstLack;
  }

  /** Nearly every row has the fields of the one before it, and so the same answers. */
  #examine(names: string[]): void {
    const last = this.#names;
    let same = names.length === last.length;
    for (let index = 0; same && index < names.length; index++) same = names[index] === last[index];
    if (same) return;
    const idName = names[this.#rows.idColumn.among(names, 'field')];
    this.#names = names;
    this.#idName = idName;
    this.#extraName = names.find(
      (name) => name !== idName && name !== 'data' && !READ_ONLY_FIELDS.includes(name),
    );
    this.idColumn = idName ?? this.idColumn;
  }

  #addWithoutField(row: Fields, line: number, key: string | undefined): void {
    const rows = this.#rows;
    const nested = this.#idPath && valueAt(row, this.#idPath);
    if (this.#idPath && nested !== undefined) {
      this.idColumn = rows.idColumn.name;
      removeAt(row, this.#idPath);
      rows.add(nested, Object.keys(row).length > 0 ? row : undefined, line);
    } else if (key !== undefined && !rows.idColumn.chosen) rows.add(key, row, line);
    else {
      if (!rows.options.skipEmptyIds) throw this.#lack(row);
      this.#firstLack ??= this.#lack(row).at(`Line ${line}`, { line });
      rows.addWithoutId(line, '');
    }
  }

  #lack(row: Fields): Problem {
    const { idColumn, options } = this.#rows;
    const skip = options.skipEmptyIds
      ? ''
      : ` To leave out the rows that lack it, use ${advice('skipEmptyIds', true)}.`;
    const way = `${this.idColumn === undefined ? ` ${nameTheId(scalarPaths(row))}` : ''}${skip}`;
    return new Problem(400, 'no-id-column', `${idColumn.absentFrom(this.#names, 'field')}${way}`);
  }
}
