import type { Account } from '../budget/budget.js';
import { encodeData } from '../model/data.js';
import type { ImportBatch } from '../model/import-batch.js';
import { type Limits, limitExceeded } from '../model/limits.js';
import { checkName } from '../model/names.js';
import { Problem, quote } from '../model/problem.js';

/** What our reads put beside `id` and `data`. The room sets these itself, so an import drops them. */
export const READ_ONLY_FIELDS: readonly string[] = ['enteredAt', 'revision', 'present'];

/** Which column or field holds the id. Case and padding do not count, unless that leaves a choice. */
export class IdColumn {
  readonly name: string;
  readonly #chosen: boolean;
  readonly #folded: string;

  constructor(chosen: string | undefined) {
    this.name = chosen ?? 'id';
    this.#chosen = chosen !== undefined;
    this.#folded = fold(this.name);
  }

  matches(name: string): boolean {
    return name === this.name || fold(name) === this.#folded;
  }

  /** Its index in `names`. */
  among(names: readonly string[], noun: 'column' | 'field'): number {
    let found = names.filter((name) => this.matches(name));
    if (found.length > 1 && this.#chosen && found.includes(this.name)) {
      found = found.filter((name) => name === this.name);
    }
    const [first, second] = found;
    if (first === undefined) throw this.missingFrom(names, noun);
    if (second === undefined) return names.indexOf(first);
    const fix = first === second ? 'Rename one.' : 'Name one exactly with idColumn.';
    const detail = `Two ${noun}s could hold the id: ${quote(first)} and ${quote(second)}. ${fix}`;
    throw new Problem(400, 'ambiguous-id-column', detail);
  }

  missingFrom(names: readonly string[], noun: 'column' | 'field'): Problem {
    const listed = names.slice(0, 10).map(quote).join(', ') + (names.length > 10 ? ', …' : '');
    const detail = `There is no ${quote(this.name)} ${noun}${listed && ` among ${listed}`}. Name the one that holds the id with idColumn.`;
    return new Problem(400, 'no-id-column', detail);
  }
}

const ASCII = /^[ -~]*$/;

function fold(name: string): string {
  return (ASCII.test(name) ? name : name.normalize('NFC')).trim().toLowerCase();
}

/** Where the rows of every format end up: counted, checked and put on the roster. */
export class Rows {
  readonly idColumn: IdColumn;
  readonly #roster: ImportBatch;
  readonly #limits: Limits;
  #count = 0;
  #dataLength = 0;

  constructor(
    roster: ImportBatch,
    idColumn: string | undefined,
    limits: Limits,
    readonly account?: Account,
  ) {
    this.idColumn = new IdColumn(idColumn);
    this.#roster = roster;
    this.#limits = limits;
  }

  add(id: unknown, data: unknown, line: number): void {
    if (++this.#count > this.#limits.maxImportRows) throw limitExceeded('maxImportRows', this.#limits);
    const name = checkName('id', id);
    const dataText = encodeData(data, this.#limits);
    // Each CSV row repeats the column names in its data, so a small file can also grow without gzip.
    this.#dataLength += dataText.length;
    if (this.#dataLength > this.#limits.maxImportBytes) throw limitExceeded('maxImportBytes', this.#limits);
    this.#roster.add(name, dataText, line);
  }
}

/** An error from reading a row, with the row's place. */
export function atLine(error: unknown, line: number, place = `Line ${line}`): unknown {
  return error instanceof Problem && !('line' in error.members) ? error.at(place, { line }) : error;
}

export function besideData(name: string, noun: 'column' | 'field'): Problem {
  const detail = `The ${noun} ${quote(name)} would be lost, because "data" holds this row's data. Move it into "data", or remove it.`;
  return new Problem(400, 'invalid-row', detail);
}

/** Sets a field whose name is the user's, and so may be `__proto__`. */
export function setField(data: Record<string, unknown>, name: string, value: unknown): void {
  if (name !== '__proto__') data[name] = value;
  else Object.defineProperty(data, name, { value, enumerable: true, writable: true, configurable: true });
}
