import type { Account } from '../budget/budget.js';
import type { ImportBatch } from '../model/import-batch.js';
import type { Limits } from '../model/limits.js';
import { Problem } from '../model/problem.js';
import { Pace } from '../stream/pace.js';
import { decodeText, encodingOf } from './bytes/decode-text.js';
import { peek, unpack } from './bytes/unpack.js';
import { findLayout } from './csv/layout.js';
import { CsvReader } from './csv/reader.js';
import { JsonReader } from './json/reader.js';
import {
  checkOptionsFit,
  type Ending,
  type ImportOptions,
  type ImportReport,
  type Reading,
} from './options.js';
import { Rows } from './rows/rows.js';
import { advice } from './rows/wording.js';

/** Takes a file's text piece by piece, cut anywhere, and hands its rows to `Rows`. */
interface TextReader {
  write(text: string): void | Promise<void>;
  end(): Ending | Promise<Ending>;
}

type Result = Ending & { read: Reading };

const ZIP_SIGNATURE = '504b0304';
const UNREADABLE: Record<string, string> = {
  d0cf11e0: 'an .xls workbook, or one with a password',
  25504446: 'a PDF',
};
/** How much text is searched for a CSV header. */
const HEAD_LENGTH = 64 * 1024;
/** Stricter than a first bracket, because a CSV file may open with a title such as `[Draft] Guests`. */
const JSON_OPENING = /^\s*(?:\{\s*["}]|\[\s*(?:["{[\]]|-?\d+\s*,))/;
/** In a file with no CSV header, a sign that it was meant as JSON. */
const JSON_TRACE = /^\s*(?:\{|\[(?![^\]\n"{]*\][ \t]*[^\s[]))|\n(?:\[\s*)?\{\s*"/;

/**
 * Reads a whole file of occupants into `batch`, or throws a `Problem` that gives the cause and the way on.
 * It stops reading there, so `body` must not be one whose `return` closes the socket of the reply.
 */
export async function readImport(
  body: AsyncIterable<Uint8Array>,
  options: ImportOptions,
  limits: Limits,
  batch: ImportBatch,
  account: Account,
): Promise<Required<ImportReport>> {
  if (/^\s*multipart\//i.test(options.contentType ?? '')) {
    const detail = 'Send the file itself as the body, not a multipart form. In curl: --data-binary @FILE.';
    throw new Problem(415, 'unsupported-media-type', detail);
  }
  const rows = new Rows(batch, options, limits, account);
  const pace = new Pace();
  const { head, all } = await peek(unpack(body, options, limits, pace));
  const signature = head.toString('hex');
  if (UNREADABLE[signature]) {
    const detail = `The file is ${UNREADABLE[signature]}. Save it as .xlsx, or as CSV or JSON in UTF-8.`;
    throw new Problem(415, 'unreadable-file', detail);
  }
  const { read, complete } = await (signature === ZIP_SIGNATURE
    ? readZip(all, rows, pace)
    : readText(head, all, rows, pace));
  const report = await rows.finish();
  if (report.imported === 0 && options.mode === 'replace' && (!complete || report.skipped > 0)) {
    const detail = `The file has no rows${report.skipped > 0 ? ' with an id' : ''}. To empty the room on purpose, import [] or DELETE the room.`;
    throw new Problem(400, 'empty-import', detail);
  }
  return { ...report, read };
}

async function readZip(bytes: AsyncIterable<Buffer>, rows: Rows, pace: Pace): Promise<Result> {
  // Most servers never see a workbook, and need not load its libraries.
  const { readWorkbook } = await import('./workbook/reader.js');
  const { read, complete } = await readWorkbook(bytes, rows, pace);
  return { read: { format: 'xlsx', ...read }, complete };
}

async function readText(
  start: Buffer,
  bytes: AsyncIterable<Buffer>,
  rows: Rows,
  pace: Pace,
): Promise<Result> {
  const { contentType = '', charset = /;\s*charset="?([\w-]+)/i.exec(contentType)?.[1] } = rows.options;
  const encoding = encodingOf(start, charset);
  let reader: TextReader | undefined;
  let head = '';
  for await (const text of decodeText(bytes, encoding)) {
    if (reader) await reader.write(text);
    else {
      head += text;
      if (head.length >= HEAD_LENGTH || JSON_OPENING.test(head.slice(0, 64)))
        reader = await openText(head, contentType, rows, pace);
    }
  }
  reader ??= await openText(head, contentType, rows, pace);
  const { read, complete } = await reader.end();
  const format = reader instanceof JsonReader ? 'json' : 'csv';
  return { read: { format, encoding, ...read }, complete };
}

async function openText(head: string, contentType: string, rows: Rows, pace: Pace): Promise<TextReader> {
  const { idColumn, options } = rows;
  const layout = JSON_OPENING.test(head) ? undefined : await findLayout(head, idColumn, options, pace);
  if (layout && !layout.hasId && head.includes('\0')) {
    const detail = `The file is not CSV, JSON or NDJSON text, nor a workbook. If it is UTF-16 without a byte-order mark, use ${advice('charset', 'utf-16le')} or ${advice('charset', 'utf-16be')}.`;
    throw new Problem(415, 'unreadable-file', detail);
  }
  const meantAsJson =
    !head.trim() || JSON_TRACE.test(head) || (/json/i.test(contentType) && options.header !== false);
  const isCsv = layout !== undefined && (layout.hasId || !meantAsJson);
  checkOptionsFit(isCsv ? 'csv' : 'json', options);
  const reader = isCsv ? new CsvReader(layout, rows, pace) : new JsonReader(rows);
  await reader.write(isCsv ? head.slice(layout.offset) : head);
  return reader;
}
