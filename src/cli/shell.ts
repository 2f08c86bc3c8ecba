import { pipeline } from 'node:stream/promises';
import { InvalidArgumentError } from 'commander';

/** Writes to standard output at its reader's pace. A reader that stops early, as `head` does, is no error. */
export async function print(source: AsyncIterable<string | Uint8Array>): Promise<void> {
  try {
    await pipeline(source, process.stdout, { end: false });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EPIPE') throw error;
  }
}

/** A file's failure in the system's words, without the code and the call that Node puts round them. */
export function fileError(action: 'read' | 'write', file: string, error: unknown): unknown {
  if (!(error instanceof Error && 'syscall' in error)) return error;
  return new Error(`Cannot ${action} ${file}: ${/^\w+: ([^,]+)/.exec(error.message)?.[1] ?? error.message}.`);
}

export function wholeNumber(text: string): number {
  if (!/^\d+$/.test(text) || !Number.isSafeInteger(Number(text)))
    throw new InvalidArgumentError('It must be a whole number.');
  return Number(text);
}

export function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

/** JSON leaves the C1 controls and the direction overrides as they are, and a terminal would obey them. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}
