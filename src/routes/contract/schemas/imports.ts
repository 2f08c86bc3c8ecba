import { Type } from 'typebox';
import { importing } from '../../../calls/imports.js';
import { Count, Data, flag, Optional, oneOf, strict, text, whole } from './fields.js';
import { BatchReply } from './occupants.js';

export const ImportQuery = strict(importing);

export const ImportReply = strict({
  ...BatchReply.properties,
  count: Count,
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
