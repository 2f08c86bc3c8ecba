import { crc32 } from 'node:zlib';
import { type Entry, fromBufferPromise, type ZipFile } from 'yauzl';
import { type Limits, limitExceeded } from '../../model/limits.js';
import { Problem } from '../../model/problem.js';
import type { Pace } from '../../stream/pace.js';
import type { Rows } from '../rows/rows.js';

/** Roughly what is kept for each part. */
const ENTRY_BYTES = 1024;

export function damaged(cause: string): Problem {
  const detail = `The workbook is damaged or cut short: ${cause.replace(/\.$/, '')}. Save it again, or as CSV.`;
  return new Problem(400, 'unreadable-file', detail);
}

/** The parts of a workbook, which is a zip archive. Its directory comes last, so it is held whole, compressed. */
export class Archive {
  readonly #zip: ZipFile;
  readonly #parts: Map<string, Entry>;
  readonly #limits: Limits;
  readonly #signal: AbortSignal | undefined;
  #unpacked = 0;

  private constructor(zip: ZipFile, parts: Map<string, Entry>, { limits, options }: Rows) {
    this.#signal = options.signal;
    this.#zip = zip;
    this.#parts = parts;
    this.#limits = limits;
  }

  static async open(chunks: AsyncIterable<Buffer>, rows: Rows, pace: Pace): Promise<Archive> {
    const { account } = rows;
    const held: Buffer[] = [];
    for await (const chunk of chunks) {
      // Once as it arrives, and once joined.
      account.grow(2 * chunk.length);
      held.push(chunk);
    }
    const parts = new Map<string, Entry>();
    try {
      const zip = await fromBufferPromise(Buffer.concat(held.splice(0)));
      for await (const entry of zip.eachEntry()) {
        if (pace.due) await pace.rest();
        account.grow(ENTRY_BYTES);
        parts.set(entry.fileName.toLowerCase(), entry);
      }
      return new Archive(zip, parts, rows);
    } catch (error) {
      if (error instanceof Problem) throw error;
      const detail =
        'The file starts like an .xlsx workbook, but is damaged or cut short. Save it again, or as CSV.';
      throw new Problem(415, 'unreadable-file', detail, {}, { cause: error });
    }
  }

  has(name: string): boolean {
    return this.#parts.has(name.toLowerCase());
  }

  /** A part's bytes. yauzl holds a part to the size that it declares, so a bomb is refused unopened. */
  async *read(name: string, { again = false } = {}): AsyncGenerator<Buffer> {
    const entry = this.#parts.get(name.toLowerCase());
    if (!entry) throw damaged(`it has no part ${name.slice(0, 80)}`);
    if (!again) this.#unpacked += entry.uncompressedSize;
    if (this.#unpacked > this.#limits.maxImportBytes) throw limitExceeded('maxImportBytes', this.#limits);
    let checksum = 0;
    try {
      for await (const chunk of await this.#zip.openReadStreamPromise(entry)) {
        if (this.#signal?.aborted) break;
        checksum = crc32(chunk, checksum);
        yield chunk;
      }
    } catch (error) {
      throw damaged((error as Error).message);
    }
    this.#signal?.throwIfAborted();
    if (checksum !== entry.crc32) throw damaged('a checksum is wrong');
  }
}
