import { isObject, parseJson } from '../../model/json.js';
import { limitExceeded } from '../../model/limits.js';
import { invalid, Problem, quote } from '../../model/problem.js';
import type { Ending } from '../options.js';
import type { Rows } from '../rows/rows.js';
import { adding, advice, counted } from '../rows/wording.js';
import { chooseList, closed, couldBeRow, isOfPeople, isSnapshot, listsIn, rowsOrList } from './find-list.js';
import { ListReader } from './list-reader.js';
import { type Path, parsePath, pathText } from './path.js';
import { ObjectRows } from './row.js';
import { errorField } from './signs.js';
import { JsonSplitter, type JsonVisitor, type Key } from './splitter.js';
import { Wrapper } from './wrapper.js';

type Fields = Record<string, unknown>;

/**
 * Reads the values at the top of a JSON file. An array is a list, and an object with an id is a row.
 * Any other object wraps a list, which is found from as much of its start as a row may be long.
 */
export class JsonReader implements JsonVisitor {
  readonly #rows: Rows;
  readonly #objects: ObjectRows;
  readonly #list: ListReader;
  readonly #splitter: JsonSplitter;
  readonly #hasId = (row: Fields) => this.#objects.hasId(row);
  readonly #asked: Path | undefined;
  /** The last document. Its list's place holds for the next too, which is another page. */
  #wrapper: Wrapper | undefined;
  /** Why the first document cannot be taken for a page, should a second follow. */
  #notAPage: Problem | undefined;
  #topRows = 0;
  /** A list inside the first row, which may be what was meant. */
  #innerList: { path: Path; ofPeople: boolean } | undefined;
  /** Why the first row, if it stays the only one, may be no row. */
  #errorField: string | undefined;
  /** How many rows the summary lines so far have vouched for. */
  #summed: number | undefined;

  constructor(rows: Rows) {
    this.#rows = rows;
    this.#objects = new ObjectRows(rows);
    this.#list = new ListReader(rows, this.#objects);
    this.#splitter = new JsonSplitter(this, rows.limits, rows.account);
    this.#asked = rows.options.rows === undefined ? undefined : parsePath(rows.options.rows);
  }

  write(text: string): void {
    this.#splitter.write(text);
  }

  end(): Ending {
    this.#splitter.end();
    this.#objects.end();
    this.#wrapper?.end();
    const table = this.#list.end();
    const { table: wanted = 1 } = this.#rows.options;
    if (!table && wanted !== 1 && wanted !== 'all')
      throw invalid('The file is JSON, so leave out table=. Choose a list in it with rows=.');
    if (!this.#rows.options.allRows) this.#checkRowsAreMeant();
    const [idColumn, path] = [this.#objects.idColumn, this.#wrapper?.path];
    const read = { ...(path?.length && { rows: pathText(path) }), ...(idColumn && { idColumn }), ...table };
    return { read, complete: this.#summed === 0 || this.#wrapper?.complete === true };
  }

  enter(key: Key, isArray: boolean): boolean {
    if (key !== undefined) return (this.#wrapper as Wrapper).enter(key, isArray);
    if (!isArray && !this.#asked) return false;
    this.#openDocument(this.#asked ?? [], isArray, true);
    return true;
  }

  leave(): void {
    this.#wrapper?.leave();
  }

  take(value: unknown, key: Key, line: number): boolean {
    if (key !== undefined) {
      if (!this.#asked && this.#rows.added === 0 && this.#wrapper?.path.length === 0) this.#lookInside(value);
      this.#wrapper?.take(value, key, line);
      return true;
    }
    if (!isObject(value)) throw new Problem(400, 'invalid-row', 'A row must be a JSON object with an id.');
    if (!this.#hasId(value)) {
      if (
        isObject(value.summary) &&
        typeof value.summary.count === 'number' &&
        Object.keys(value).length === 1
      ) {
        this.#checkSummary(value.summary.count);
        return true;
      }
      if (this.#opensList(value)) return false;
    }
    if (this.#topRows++ === 0) {
      this.#lookInside(value);
      this.#errorField = errorField(value) ?? ('message' in value ? 'message' : undefined);
    }
    try {
      this.#objects.add(value, line);
    } catch (error) {
      throw this.#topRows === 1 ? this.#advised(error, value) : error;
    }
    return true;
  }

  takeStart(text: string): void {
    const { limits, account } = this.#rows;
    let start: Fields | undefined;
    try {
      start = parseJson(closed(text), account) as Fields;
    } catch (error) {
      if (!(error instanceof Problem && error.code === 'malformed-json')) throw error;
    }
    if (start && !this.#hasId(start) && this.#opensList(start)) return;
    this.#lookInside(start);
    throw this.#advised(limitExceeded('maxLineBytes', limits), start);
  }

  #checkSummary(count: number): void {
    const rows = this.#rows.count - (this.#summed ?? 0);
    this.#summed = this.#rows.count;
    if (rows === count) return;
    const detail = `The summary counts ${counted(count, 'row')}, but the list has ${rows}. Export it again. If you changed it on purpose, remove this line.`;
    throw new Problem(400, 'partial-file', detail);
  }

  /** An event with its attendees has an id, and so may an error. Neither is to take the place of a room's people. */
  #checkRowsAreMeant(): void {
    const [inner, alone, replace] = [
      this.#innerList,
      this.#topRows === 1,
      this.#rows.options.mode === 'replace',
    ];
    const asRows = `If ${alone ? 'one occupant is' : 'the outer objects are'} meant, use ${advice('allRows', true)}.`;
    if (inner && (alone || inner.ofPeople)) {
      const text = `${alone ? 'The document' : 'Each object'} has an id, and a list inside it. To import the list, use ${this.#innerAdvice()}.`;
      if (replace || (alone && inner.ofPeople)) throw new Problem(400, 'ambiguous-rows', `${text} ${asRows}`);
      this.#rows.warnings.once('inner list', text);
    } else if (alone && replace && this.#errorField) throw anError(this.#errorField, asRows);
  }

  #opensList(document: Fields): boolean {
    if (isSnapshot(document)) return this.#openDocument(['occupants'], false, true);
    // Among rows, one without an id is a row too.
    if (this.#topRows > 0) return false;
    if (this.#notAPage) throw this.#notAPage;
    const error = errorField(document);
    if (error) throw anError(error, 'If it holds the list to import all the same, name that with rows=.');
    if (this.#wrapper?.isGuess) return this.#openDocument(this.#wrapper.path, false, false);
    const lists = listsIn(document, this.#hasId);
    if (this.#rows.options.skipEmptyIds && couldBeRow(document) && !lists.some(isOfPeople)) return false;
    const list = chooseList(document, lists, this.#rows.idColumn.chosen);
    if (!list) return false;
    if (couldBeRow(document) && !isOfPeople(list)) this.#notAPage = rowsOrList(document, list.path);
    this.#openDocument(list.path, false, false);
    this.#wrapper?.expect(lists.map(({ path }) => path));
    return true;
  }

  #openDocument(path: Path, isArray: boolean, certain: boolean): true {
    const same =
      this.#wrapper && pathText(this.#wrapper.path) === pathText(path) && this.#wrapper.isGuess !== certain;
    if (!same) this.#wrapper?.end();
    const wrapper = same ? this.#wrapper : new Wrapper(path, !certain, this.#list, this.#rows, this.#hasId);
    this.#wrapper = wrapper;
    wrapper?.begin(isArray);
    return true;
  }

  #lookInside(row: unknown): void {
    if (!isObject(row) || this.#innerList || (isObject(row.data) && this.#hasId(row))) return;
    const lists = listsIn(row, this.#hasId).filter(({ path }) => path.length > 0);
    const ofPeople = lists.find((list) => list.of !== 'nothing' && isOfPeople(list));
    const list = ofPeople ?? lists.find(({ of }) => of === 'rows');
    if (list) this.#innerList = { path: list.path, ofPeople: list === ofPeople && list.of !== 'ids' };
  }

  #innerAdvice(): string {
    return advice('rows', pathText(this.#innerList?.path ?? []));
  }

  /** The refusal of a first row, with the other way to read it. */
  #advised(error: unknown, row: Fields | undefined): unknown {
    if (!(error instanceof Problem)) return error;
    if (this.#innerList) return adding(error, `To import the list inside it, use ${this.#innerAdvice()}.`);
    const keys = Object.keys(row ?? {});
    if (error.code !== 'no-id-column' || keys.length === 0 || !Object.values(row ?? {}).every(isObject))
      return error;
    return adding(error, `If ${quote(keys[0] ?? '')} is itself an id, use ${advice('rows', '$')}.`);
  }
}

function anError(field: string, way: string): Problem {
  return new Problem(400, 'no-rows', `This looks like an API's error, by its ${quote(field)}. ${way}`);
}
