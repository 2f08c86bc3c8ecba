import { isObject } from '../../model/json.js';
import { Problem, quote } from '../../model/problem.js';
import type { Rows } from '../rows/rows.js';
import { advice, listed } from '../rows/wording.js';
import { NEVER_ROWS, severalLists } from './find-list.js';
import type { ListReader } from './list-reader.js';
import { type Path, pathText } from './path.js';
import { PageSigns } from './signs.js';

/** An array or object that is being read member by member. */
interface Level {
  /** Its path, without the indexes of arrays. */
  readonly path: Path;
  /** How many steps of the list's path lead here, or -1 if it is off that path. */
  readonly steps: number;
  readonly isArray: boolean;
}

const REMEMBERED = 20;

/**
 * Walks documents to the list at `path`, and accounts for what else they hold. An array on the way is
 * crossed in each of its elements, unless the path has an index for it.
 */
export class Wrapper {
  /** Whether a list has been closed that can be trusted to be empty on purpose. */
  complete = false;
  readonly #list: ListReader;
  readonly #rows: Rows;
  readonly #hasId: (row: Record<string, unknown>) => boolean;
  readonly #levels: Level[] = [];
  /** The lists that were weighed when the path was chosen. */
  #weighed = new Set<string>();
  readonly #otherLists = new Set<string>();
  readonly #otherFields = new Set<string>();
  #documents = 0;
  #documentsWithList = 0;
  #foundHere = false;
  readonly #pages = new PageSigns();

  constructor(
    readonly path: Path,
    /** False if the path was asked for, or is that of an array or a snapshot. */
    readonly isGuess: boolean,
    list: ListReader,
    rows: Rows,
    hasId: (row: Record<string, unknown>) => boolean,
  ) {
    this.#list = list;
    this.#rows = rows;
    this.#hasId = hasId;
  }

  expect(lists: readonly Path[]): void {
    this.#weighed = new Set(lists.map(pathText));
  }

  begin(isArray: boolean): void {
    this.#documents++;
    this.#foundHere = false;
    this.#pages.beginDocument();
    this.#levels.push({ path: [], steps: 0, isArray });
  }

  enter(key: string | number, isArray: boolean): boolean {
    const outer = this.#levels.at(-1) as Level;
    if (this.#isList(outer) || this.#levels.length > this.#rows.limits.maxDataDepth) return false;
    const steps = this.#stepsTo(outer, key);
    // The elements of another list are rows of some kind, and quicker to pass over whole.
    if (steps < 0 && outer.isArray) return false;
    this.#levels.push({ path: outer.isArray ? outer.path : [...outer.path, String(key)], steps, isArray });
    return true;
  }

  leave(): void {
    if (this.#isList(this.#levels.pop() as Level)) {
      this.#foundHere = true;
      this.complete ||= !this.isGuess;
    }
    if (this.#levels.length > 0) return;
    if (this.#foundHere) this.#documentsWithList++;
    else if (this.isGuess) {
      const detail = `This document has no list at ${quote(pathText(this.path))}, as the one before it has. To pass over it, use ${advice('rows', pathText(this.path))}.`;
      throw new Problem(400, 'no-rows', detail);
    }
  }

  take(value: unknown, key: string | number, line: number): void {
    const level = this.#levels.at(-1) as Level;
    if (!this.#isList(level)) this.#passOver(value, key, level);
    else if (level.isArray) this.#list.takeElement(value, line);
    else this.#list.takeEntry(value, String(key), line, level.path);
  }

  end(): void {
    const { warnings } = this.#rows;
    const where = quote(pathText(this.path));
    const lists = [...this.#otherLists];
    if (this.#documentsWithList === 0) {
      const way =
        lists.length > 0
          ? `Use ${lists.map((path) => advice('rows', path)).join(' or ')}.`
          : 'Leave out rows=.';
      throw new Problem(400, 'no-rows', `There is no list at ${where}. ${way}`);
    }
    const without = this.#documents - this.#documentsWithList;
    if (without > 0)
      warnings.once('documents', `${without} of ${this.#documents} documents have no list at ${where}.`);
    const others = [...lists, ...this.#otherFields];
    if (this.isGuess && others.length > 0)
      warnings.once('wrapper', `The rows are taken from ${where}. Left out: ${listed(others)}.`);
    // A snapshot counts the whole room, whatever its filter.
    const isSnapshot = !this.isGuess && this.#otherFields.has('revision');
    const sign = this.#pages.partialBy(isSnapshot ? Number.POSITIVE_INFINITY : this.#rows.count);
    if (sign === undefined) return;
    const text = `The file holds only part of a longer list, by its ${quote(sign)}.`;
    if (this.#rows.options.mode === 'replace')
      throw new Problem(400, 'partial-file', `${text} To replace a room, join all the pages in one file.`);
    warnings.once('pages', text);
  }

  #isList({ steps }: Level): boolean {
    return steps === this.path.length;
  }

  #stepsTo({ steps }: Level, key: string | number): number {
    if (steps < 0) return -1;
    const step = this.path[steps] ?? '';
    if (String(key) === step) return steps + 1;
    return typeof key === 'number' && !/^\d+$/.test(step) ? steps : -1;
  }

  #passOver(value: unknown, key: string | number, level: Level): void {
    if (level.isArray) {
      if (key !== 0) return;
      const path = pathText(level.path);
      // A long document may have a second list beyond the start from which the first was chosen.
      const isRival = isObject(value) && this.#hasId(value) && !this.#weighed.has(path);
      if (this.isGuess && isRival && !level.path.some((step) => NEVER_ROWS.test(step)))
        throw severalLists([this.path, level.path]);
      if (this.#otherLists.size < REMEMBERED) this.#otherLists.add(path);
      return;
    }
    const path = pathText([...level.path, String(key)]);
    if (value === null && this.#stepsTo(level, key) === this.path.length) this.#foundHere = true;
    else if (this.#otherFields.size < REMEMBERED) this.#otherFields.add(path);
    this.#pages.see(String(key), value, path);
  }
}
