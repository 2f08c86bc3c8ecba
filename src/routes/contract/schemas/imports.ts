import { Type } from 'typebox';
import { conditional, Data, flag, LeaseName, Optional, oneOf, strict, Ttl, text, whole } from './fields.js';
import { BatchReply } from './occupants.js';

export const ImportQuery = strict({
  mode: Optional(oneOf(['merge', 'replace'], 'With `replace`, whoever is not in the file leaves.')),
  dryRun: Optional(flag('Check the file and say what it would change, but change nothing.')),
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
  dryRun: Optional(flag('True after a dry run, which alone has the fields below.')),
  read: Optional(
    strict(
      {
        format: oneOf(['csv', 'json', 'xlsx'], 'NDJSON counts as `json`.'),
        encoding: Optional(Type.String()),
        delimiter: Optional(Type.String()),
        sheet: Optional(Type.String()),
        table: Optional(whole("The table's number.", 1)),
        line: Optional(whole('The line on which that table starts.', 1)),
        columns: Optional(Type.Array(Type.String())),
        rows: Optional(text('The path of the list in a JSON document.')),
        idColumn: Optional(Type.String()),
      },
      'How the file was read.',
    ),
  ),
  would: Optional(
    strict(
      {
        enter: whole('How many would enter.'),
        update: whole('How many would have their data replaced.'),
        leave: whole('How many would leave.'),
        count: whole('The head count afterwards.'),
      },
      'What the import would change.',
    ),
  ),
  preview: Optional(
    Type.Array(strict({ id: Type.String(), data: Data }), { description: "The file's first rows." }),
  ),
});
