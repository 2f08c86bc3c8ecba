import { type Limits, limitExceeded } from '../../model/limits.js';
import { Problem, quote } from '../../model/problem.js';

const SPACE = /\s*/y;
const WORD = /\w+/y;
const QUOTED = /"(?:[^"\\]|\\.)*"/y;

/** A position in the text of one query parameter. Every syntax error is made here. */
export class Scanner {
  position = 0;
  readonly #parameter: string;
  readonly #limits: Limits;
  #depth = 0;

  constructor(
    parameter: string,
    readonly text: string,
    limits: Limits,
  ) {
    if (text.length > limits.maxExpressionLength) throw limitExceeded('maxExpressionLength', limits);
    this.#parameter = parameter;
    this.#limits = limits;
  }

  /** Reads the whole text by `grammar`. */
  whole<Tree>(grammar: (scanner: Scanner) => Tree): Tree {
    const tree = grammar(this);
    if (this.skipSpace() < this.text.length) throw this.expected('the end');
    return tree;
  }

  /** Reads `(`, what `inside` reads, and `)`. */
  nested<Tree>(inside: () => Tree): Tree {
    if (++this.#depth > this.#limits.maxExpressionDepth)
      throw limitExceeded('maxExpressionDepth', this.#limits);
    this.expect('(');
    const tree = inside();
    this.expect(')');
    this.#depth--;
    return tree;
  }

  /** Takes what a sticky pattern matches right here. */
  match(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.position;
    const found = pattern.exec(this.text)?.[0];
    this.position += found?.length ?? 0;
    return found;
  }

  /** Moves to the next token, and gives its position. */
  skipSpace(): number {
    this.match(SPACE);
    return this.position;
  }

  take(token: string): boolean {
    const found = this.text.startsWith(token, this.skipSpace());
    if (found) this.position += token.length;
    return found;
  }

  expect(token: string): void {
    if (!this.take(token)) throw this.expected(quote(token));
  }

  /** Takes a word that is a key of `table`. */
  keyOf<Key extends string>(table: Readonly<Record<Key, unknown>>, what: string): Key {
    return this.oneOf(Object.keys(table) as Key[], what);
  }

  oneOf<Word extends string>(words: readonly Word[], what: string): Word {
    const start = this.skipSpace();
    const word = this.match(WORD) as Word;
    if (words.includes(word)) return word;
    throw this.expected(`${what} (${words.join(', ')})`, start);
  }

  /** Takes a JSON string, if one starts right here. */
  quoted(): string | undefined {
    const start = this.position;
    if (this.text[start] !== '"') return undefined;
    const literal = this.match(QUOTED);
    if (literal === undefined) throw this.fault('This quote is never closed.', start);
    try {
      return JSON.parse(literal) as string;
    } catch {
      throw this.fault('This is not a valid JSON string.', start);
    }
  }

  /** One item or more, with commas between them. */
  list<Item>(item: () => Item): Item[] {
    const items = [item()];
    while (this.take(',')) items.push(item());
    return items;
  }

  expected(what: string, position = this.position): Problem {
    const rest = this.text.slice(position);
    return this.fault(`Expected ${what}, but found ${rest ? quote(rest) : 'the end'}.`, position);
  }

  fault(detail: string, position: number): Problem {
    const place = `In ${this.#parameter}=${quote(this.text)} at position ${position}`;
    return new Problem(400, 'invalid-expression', `${place}: ${detail}`, { position });
  }
}
