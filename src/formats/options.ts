import type { Duplicates } from '../model/import-batch.js';
import type { JsonObject } from '../model/json.js';
import { invalid } from '../model/problem.js';

/** How to read a file. Each is the answer to a refusal or a warning; none is needed for a plain file. */
export interface ReadOptions {
  /** The column or field that holds the id, or in JSON a path such as `user.id`. */
  idColumn?: string | undefined;
  /** Which of a file's tables to read, from 1. `all` reads each that has the id column. */
  table?: number | 'all' | undefined;
  /** A workbook's sheet, by name or from 1. */
  sheet?: string | undefined;
  /** Where the list is in a JSON document. */
  rows?: string | undefined;
  /** False for a table without a header, whose id is its first column. */
  header?: boolean | undefined;
  duplicates?: Duplicates | undefined;
  skipEmptyIds?: boolean | undefined;
  /** True takes for a row every line below the header, or every object with an id, whatever it looks like. */
  allRows?: boolean | undefined;
  /** Lines of a table's file to leave out, as in `1-2,41`. */
  skipLines?: string | undefined;
  /** The encoding of a file without a byte-order mark. By default it is that of `contentType`, or UTF-8. */
  charset?: string | undefined;
  /** False reads CSV's quotes as text. True trusts a quoted cell that looks as if it held rows. */
  quotes?: boolean | undefined;
}

export interface ImportOptions extends ReadOptions {
  mode?: 'merge' | 'replace' | undefined;
  /** Only a hint, since `curl` calls every file a form: the content decides the format. */
  contentType?: string | undefined;
  contentEncoding?: string | undefined;
  /** Stops the reading, even of bytes that have already arrived. */
  signal?: AbortSignal | undefined;
}

/** How a file was read. */
export interface Reading {
  format: 'csv' | 'json' | 'xlsx';
  encoding?: string;
  delimiter?: string;
  sheet?: string;
  table?: number;
  /** Where that table starts. */
  line?: number;
  columns?: string[];
  rows?: string;
  idColumn?: string;
}

export interface ImportReport {
  /** Distinct ids. */
  imported: number;
  /** Rows that `skipEmptyIds` left out. */
  skipped: number;
  warnings: string[];
  /** A room gives these two only after a dry run: how the file was read, and its first rows. */
  read?: Reading;
  preview?: { id: string; data: JsonObject }[];
}

/** What a format's reader gives at the end of the file. */
export interface Ending {
  readonly read: Omit<Reading, 'format'>;
  /** Whether the file shows that it is whole, as `[]` does and a bare CSV header does not. */
  readonly complete: boolean;
}

const FORMAT_NAMES = { csv: 'CSV', json: 'JSON', xlsx: 'a workbook' };

/** An option for another format suggests the wrong file, which must not replace a room. */
export function checkOptionsFit(format: Reading['format'], options: ReadOptions): void {
  const fits = { sheet: format === 'xlsx', rows: format === 'json', skipLines: format !== 'json' };
  const name = (['sheet', 'rows', 'skipLines'] as const).find(
    (name) => options[name] !== undefined && !fits[name],
  );
  if (name) throw invalid(`The file is ${FORMAT_NAMES[format]}, so leave out ${name}=.`);
}
