import { DEFAULT_LIMITS } from '../../model/limits.js';
import { Problem } from '../../model/problem.js';
import { OCCUPANT_ROOTS } from '../../query/roots.js';
import { parsePath } from '../../query/syntax/path.js';
import { Scanner } from '../../query/syntax/scanner.js';
import { READ_ONLY_FIELDS } from '../rows/rows.js';

export interface Meaning {
  /** `json` is the `data` column, and `path` one such as `data.team`. */
  readonly kind: 'json' | 'path' | 'read-only' | 'plain';
  /** For a path, its fields below `data`. */
  readonly fields?: readonly string[];
}

/** Gives each column a name of its own: a second `name` becomes `name_2`. */
export class ColumnNames {
  /** One that the header leaves empty has none until it is given one. */
  readonly names: string[];
  /** For each name in use, the number that its last repeat got. */
  readonly #taken = new Map<string, number>();

  constructor(header: readonly string[]) {
    const written = header.map((name) => name.trim());
    for (const name of written) this.#taken.set(name, 0);
    this.names = written.map((name) => name && this.#distinct(name));
  }

  /** Names a column by its position. */
  give(index: number): string {
    const name = this.#distinct(`column_${index + 1}`);
    this.names[index] = name;
    return name;
  }

  #distinct(name: string): string {
    let count = (this.#taken.get(name) ?? 0) + 1;
    while (count > 1 && this.#taken.has(`${name}_${count}`)) count++;
    this.#taken.set(name, count);
    return count === 1 ? name : `${name}_${count}`;
  }
}

/** Whether these are columns that an export writes, and so have its formula guard and its paths. */
export function isExportHeader(names: readonly string[], idIndex: number): boolean {
  return names.every((name, index) => !name || index === idIndex || meaningOf(name.trim()).kind !== 'plain');
}

export function meaningOf(name: string): Meaning {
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
