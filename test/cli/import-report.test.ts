import { expect, test } from 'vitest';
import { asFlags } from '../../src/cli/import-report.js';

test.each([
  ['Use table=2 or table=all.', 'Use --table 2 or --table all.'],
  ['Use header=false, skipEmptyIds=true or quotes=true.', 'Use --no-header, --skip-empty-ids or --quotes.'],
  [
    'Name it with idColumn, as in idColumn=_id.$oid.',
    "Name it with --id-column, as in --id-column '_id.$oid'.",
  ],
  ['Use rows=$. Or leave out sheet=.', "Use --rows '$'. Or leave out --sheet."],
  ['Use sheet="Ana\'s `id`".', "Use --sheet 'Ana'\\''s `id`'."],
  ['The id "a \\" table=2" is odd.', 'The id "a \\" table=2" is odd.'],
])('%s', (message, flags) => expect(asFlags(message)).toBe(flags));
