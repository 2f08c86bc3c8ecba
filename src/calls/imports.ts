// An import's options, and how any door turns a file into the rows that a room takes.
import { Type } from 'typebox';
import type { ImportOptions, ImportReport } from '../formats/options.js';
import { readImport } from '../formats/read-import.js';
import type { Limits } from '../model/limits.js';
import type { ImportTerms, Room } from '../room/room.js';
import type { ImportResult } from '../room/write/write.js';
import { flag, LeaseName, nullable, Optional, oneOf, Ttl, text } from './fields.js';
import { conditions } from './writes.js';

export const importing = {
  mode: Optional(oneOf(['merge', 'replace'], 'With `replace`, whoever is not in the file leaves.')),
  dryRun: Optional(flag('Check the file and say what it would change, but change nothing.')),
  idColumn: Optional(text('The column or field that holds the id. In JSON it may be a path, as `user.id`.')),
  table: Optional(
    Type.Unsafe<number | 'all'>({
      type: ['integer', 'string'],
      minimum: 1,
      pattern: '^all$',
      description: 'Which table of the file to read, from 1; or `all` that have the id column.',
    }),
  ),
  sheet: Optional(text('Which sheet of a workbook to read: its name, or its position from 1.')),
  rows: Optional(text('Where the list is in a JSON document, as `data.users`. `$` is the whole document.')),
  header: Optional(flag('False if the table has no header. The id is then its first column.')),
  duplicates: Optional(oneOf(['first', 'last'], 'Which row counts when an id repeats.')),
  skipEmptyIds: Optional(flag('Leave out the rows that have no id.')),
  allRows: Optional(flag('Take every line below the header for a row, even a heading or a footer.')),
  skipLines: Optional(text("Lines of a table's file to leave out, as in `1-2,41`.")),
  charset: Optional(text('The encoding of a file without a byte-order mark, if it is not UTF-8.')),
  quotes: Optional(flag("False reads CSV's quotes as text. True trusts a cell that seems to hold rows.")),
  lease: Optional(LeaseName),
  ttl: Optional(nullable(Ttl)),
  ...conditions,
};

/** Reads a file, and then applies all of it in one revision. `dryRun` only says what that would do. */
export async function importFile(
  room: Room,
  bytes: AsyncIterable<Uint8Array>,
  options: ImportOptions & ImportTerms,
  limits: Limits,
): Promise<ImportResult & ImportReport> {
  const { read, preview, ...result } = await room.import(options, (batch, account) =>
    readImport(bytes, options, limits, batch, account),
  );
  return { ...result, ...(options.dryRun && { dryRun: true, read, preview }) };
}
