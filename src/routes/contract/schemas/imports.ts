import { Type } from 'typebox';
import { conditional, flag, LeaseName, Optional, oneOf, strict, Ttl, text, whole } from './fields.js';
import { BatchReply } from './occupants.js';

export const ImportQuery = strict({
  mode: Optional(oneOf(['merge', 'replace'], 'With `replace`, whoever is not in the file leaves.')),
  idColumn: Optional(text('The column or field that holds the id. In JSON it may be a path, as `user.id`.')),
  table: Optional(
    Type.Unsafe<number | 'all'>({
      type: 'string',
      pattern: '^(all|[1-9][0-9]{0,8})$',
      description: 'Which table of the file to read, from 1; or `all` that have the id column.',
    }),
  ),
  sheet: Optional(text('Which sheet of a workbook to read: its name, or its position from 1.')),
  rows: Optional(text('Where the list is in a JSON document, as `data.users`. `$` is the whole document.')),
  header: Optional(flag('False if the table has no header. The id is then its first column.')),
  duplicates: Optional(oneOf(['first', 'last'], 'Which row counts when an id repeats.')),
  skipEmptyIds: Optional(flag('Leave out the rows that have no id.')),
  allRows: Optional(flag('Take every line below the header for a row, even a heading or a footer.')),
  quotes: Optional(flag("False reads CSV's quotes as text. True trusts a cell that seems to hold rows.")),
  lease: Optional(LeaseName),
  ttl: Optional(Ttl),
  ...conditional,
});

export const ImportReply = strict({
  ...BatchReply.properties,
  imported: whole('Distinct ids in the file.'),
  skipped: whole('Rows that `skipEmptyIds` left out.'),
  warnings: Type.Array(Type.String(), { description: 'What was left out or guessed.' }),
});
