import type { Account } from '../budget/budget.js';
import { ImportBatch } from '../model/import-batch.js';
import type { Limits } from '../model/limits.js';
import { Problem } from '../model/problem.js';
import { Pace } from '../stream/pace.js';
import { findHeader } from './csv-header.js';
import { CsvReader } from './csv-reader.js';
import { decodeText } from './decode-text.js';
import { JsonReader } from './json-reader.js';
import { Rows } from './rows.js';
import { unpack } from './unpack.js';

export interface ImportOptions {
  /** Only a hint, since `curl` calls every file a form: the content decides the format. */
  contentType?: string | undefined;
  contentEncoding?: string | undefined;
  idColumn?: string | undefined;
  mode: 'merge' | 'replace';
}

/** Takes a file's text piece by piece, cut anywhere, and hands its rows to `Rows`. */
interface Reader {
  write(text: string): void | Promise<void>;
  end(): void | Promise<void>;
  /** Whether the file shows that it is whole, as `[]` does and a bare CSV header does not. */
  readonly complete: boolean;
}

/** How much text is searched for a CSV header. */
const HEAD_LENGTH = 64 * 1024;
/** Stricter than a first bracket, because a CSV file may open with a title such as `[Draft] Guests`. */
const JSON_OPENING = /^\s*(?:\{\s*["}]|\[\s*["{[\]])/;
/** In a file with no CSV header, a sign that the error worth reporting is JSON's. */
const JSON_TRACE = /^\s*[{[]|\n(?:\[\s*)?\{\s*"/;

/**
 * Reads a whole file of occupants, or throws a `Problem` that gives the line and the cause.
 * It stops reading there, so `body` must not be one whose `return` closes the socket of the reply.
 */
export async function readImport(
  body: AsyncIterable<Uint8Array>,
  options: ImportOptions,
  limits: Limits,
  roster = new ImportBatch(),
  account?: Account,
): Promise<ImportBatch> {
  const contentType = options.contentType ?? '';
  if (/^\s*multipart\//i.test(contentType)) {
    const detail = 'Send the file itself as the body, not a multipart form. In curl: --data-binary @FILE.';
    throw new Problem(415, 'unsupported-media-type', detail);
  }
  const charset = /;\s*charset="?([\w-]+)/i.exec(contentType)?.[1];
  const rows = new Rows(roster, options.idColumn, limits, account);
  const pace = new Pace();

  const open = async (head: string): Promise<Reader> => {
    const header = JSON_OPENING.test(head) ? undefined : await findHeader(head, rows.idColumn, pace);
    const meantAsJson = JSON_TRACE.test(head) || /json/i.test(contentType);
    if (header instanceof Problem && (header.status === 415 || !meantAsJson)) throw header;
    const isCsv = header !== undefined && !(header instanceof Problem);
    const reader = isCsv ? new CsvReader(header, rows, limits, pace) : new JsonReader(rows, limits);
    await reader.write(isCsv ? head.slice(header.offset) : head);
    return reader;
  };

  let reader: Reader | undefined;
  let head = '';
  for await (const text of decodeText(unpack(body, options.contentEncoding, limits, pace), charset)) {
    if (reader) await reader.write(text);
    else {
      head += text;
      if (head.length >= HEAD_LENGTH || JSON_OPENING.test(head.slice(0, 64))) reader = await open(head);
    }
  }
  reader ??= await open(head);
  await reader.end();

  if (roster.size === 0 && options.mode === 'replace' && !reader.complete) {
    const detail = 'The file has no rows. To empty the room on purpose, import [] or DELETE the room.';
    throw new Problem(400, 'empty-import', detail);
  }
  return roster;
}
