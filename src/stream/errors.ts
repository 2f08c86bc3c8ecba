/** A value as it should read in a message: short, and never the cause of another error. */
export function describe(value: unknown): string {
  let text: string;
  try {
    if (typeof value === 'function') text = 'a function';
    else if (value instanceof Promise) text = 'a promise';
    else if (typeof value === 'string' || typeof value === 'object')
      text = JSON.stringify(value) ?? 'an object';
    else text = String(value);
  } catch {
    text = 'an object';
  }
  return text.length > 300 ? `${text.slice(0, 300)}…` : text;
}

/** A stream was used twice or after closing, or its source or containers were interfered with. */
export class StreamStateError extends Error {
  override readonly name = 'StreamStateError';
}

/** Two elements had the same key, and nothing said how to merge them. */
export class DuplicateKeyError extends Error {
  override readonly name = 'DuplicateKeyError';
  readonly key: unknown;

  constructor(key: unknown) {
    super(`Duplicate key ${describe(key)}; give toMap a merge function, or use groupingBy`);
    this.key = key;
  }
}

/** A line that could not be read. `line` counts from 1, blank lines included. */
export class LineError extends Error {
  override readonly name = 'LineError';
  readonly line: number;
  readonly code: 'too-long' | 'bad-encoding' | 'bad-json' | 'refused';
  /** The line itself, unless it was too long or not UTF-8. */
  readonly text: string | undefined;

  constructor(
    line: number,
    code: LineError['code'],
    problem: string,
    options?: { cause: unknown; text?: string },
  ) {
    super(`Line ${line} ${problem}`, options);
    this.line = line;
    this.code = code;
    this.text = options?.text;
  }
}

export function requireFunctions(caller: string, ...values: unknown[]): void {
  for (const value of values) {
    if (typeof value !== 'function')
      throw new TypeError(`${caller} needs a function, not ${describe(value)}`);
  }
}

export function requireCount(caller: string, count: number, least = 0): void {
  if ((Number.isInteger(count) || count === Infinity) && count >= least) return;
  throw new RangeError(`${caller} needs a whole number of ${least} or more, not ${describe(count)}`);
}
