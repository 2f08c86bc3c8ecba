import type { Account } from '../../budget/budget.js';
import type { ImportBatch } from '../../model/import-batch.js';
import { Problem, quote } from '../../model/problem.js';
import type { Warnings } from './warnings.js';
import { advice } from './wording.js';

const NOT_ASCII = /[^ -~]/;
const INVISIBLE = /[\p{Cf}\u00a0\u2000-\u200a\u2028\u2029\u202f]/u;
const ID_BYTES = 200;

/** Keeps an invisible character from making two people of one, or from evicting the one without it. */
export class Lookalikes {
  readonly #batch: ImportBatch;
  readonly #warnings: Warnings;
  readonly #account: Account;
  readonly #allowed: boolean;
  /** The ids that have such a character, by what they look like. */
  readonly #seen = new Map<string, { id: string; line: number }>();

  constructor(batch: ImportBatch, warnings: Warnings, account: Account, allowed: boolean) {
    this.#batch = batch;
    this.#warnings = warnings;
    this.#account = account;
    this.#allowed = allowed;
  }

  see(id: string, line: number): void {
    if (!NOT_ASCII.test(id) || !INVISIBLE.test(id)) return;
    const shown = id
      .replace(/\p{Cf}/gu, '')
      .replace(/\s/g, ' ')
      .trim()
      .normalize('NFC');
    this.#warnings.add('ids with an invisible character', `Line ${line}: ${describe(id, shown)}.`);
    if (this.#allowed) return;
    const earlier = this.#seen.get(shown);
    if (earlier && earlier.id !== id) throw refusal(id, shown, line, `the id on line ${earlier.line}`);
    this.#account.grow(ID_BYTES + 4 * id.length);
    this.#seen.set(shown, { id, line });
    this.#batch.keepIfPresent(shown, () => refusal(id, shown, line, 'someone in the room, who would leave'));
  }

  /** Once the batch is finished. */
  check(): void {
    for (const [shown, { id, line }] of this.#seen) {
      const other = this.#batch.lineOf(shown);
      if (other !== undefined) throw refusal(id, shown, line, `the id on line ${other}`);
    }
  }
}

function describe(id: string, shown: string): string {
  const code = INVISIBLE.exec(id)?.[0].codePointAt(0) ?? 0;
  return `The id ${quote(shown)} contains the invisible character U+${code.toString(16).toUpperCase().padStart(4, '0')}`;
}

function refusal(id: string, shown: string, line: number, other: string): Problem {
  const detail = `${describe(id, shown)}, and looks the same as ${other}. Remove the character. If they are two people, use ${advice('allRows', true)}.`;
  return new Problem(400, 'invalid-id', detail).at(`Line ${line}`, { line });
}
