import { isObject } from '../../model/json.js';
import { Problem, quote } from '../../model/problem.js';
import type { Ending } from '../options.js';
import type { Rows } from '../rows/rows.js';
import { advice } from '../rows/wording.js';
import { TableReader } from '../table/reader.js';
import { isId, type Path, pathText } from './path.js';
import type { ObjectRows } from './row.js';

/** Reads the members of a list: rows, bare ids, the lines of a table, or the entries of an object keyed by id. */
export class ListReader {
  readonly #rows: Rows;
  readonly #objects: ObjectRows;
  /** What the first element was, which the others must be too. */
  #of: 'rows' | 'ids' | 'lines' | undefined;
  #tables: TableReader | undefined;

  constructor(rows: Rows, objects: ObjectRows) {
    this.#rows = rows;
    this.#objects = objects;
  }

  takeElement(value: unknown, line: number): void {
    if (value === null) {
      this.#rows.addWithoutId(line, 'The row is null.');
      return;
    }
    const of = isObject(value) ? 'rows' : Array.isArray(value) ? 'lines' : 'ids';
    this.#of ??= of;
    if (of !== this.#of) {
      const wanted = { rows: 'a JSON object with an id', ids: 'an id', lines: 'an array' }[this.#of];
      throw new Problem(400, 'invalid-row', `A row must be ${wanted}, like the first of its list.`);
    }
    if (of === 'rows') this.#objects.add(value as Record<string, unknown>, line);
    else if (of === 'ids') this.#rows.add(value, undefined, line);
    else this.#takeLine(value as unknown[], line);
  }

  takeEntry(value: unknown, key: string, line: number, path: Path): void {
    if (isObject(value)) {
      this.#objects.add(value, line, key);
      return;
    }
    if (this.#rows.idColumn.matches(key) && isId(value)) {
      const way = path.length > 0 ? ` and use ${advice('idColumn', pathText([...path, key]))}` : '';
      const detail = `The object at ${quote(pathText(path))} is one row, not a list. Leave out rows=${way}.`;
      throw new Problem(400, 'no-rows', detail);
    }
    const text = `Line ${line}: What ${quote(key)} holds is not an object, so it is imported as the field "value".`;
    this.#rows.warnings.once('bare values', text);
    this.#rows.add(key, { value }, line);
  }

  /** How the table was read, if the list was one. */
  end(): Ending['read'] | undefined {
    return this.#tables?.end().read;
  }

  #takeLine(values: unknown[], number: number): void {
    if (!this.#tables) {
      this.#tables = new TableReader(this.#rows);
      this.#tables.begin();
    }
    if (values.some((value) => typeof value === 'object' && value !== null)) {
      const detail = 'A row that is an array may hold only texts and numbers, as the line of a table does.';
      throw new Problem(400, 'invalid-row', detail);
    }
    this.#tables.push({ cells: values.map((value) => String(value ?? '')), number });
  }
}
