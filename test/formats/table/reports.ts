import { parse } from 'csv-parse/sync';
import { stringify } from 'csv-stringify/sync';
import { typed } from '../advice.js';
import { fixture } from '../reading.js';
import { workbook } from '../workbook/building.js';

export const REPORTS = fixture('reports.txt')
  .split(/^=== /m)
  .slice(1)
  .map((section) => {
    const end = section.indexOf('\n');
    const [name, ids, rest] = section
      .slice(0, end)
      .split('|')
      .map((part) => part.trim());
    const query = [...new URLSearchParams(rest.replace(/ ?[!?]$/, ''))];
    return {
      name,
      // In the list of ids, an underscore after a small letter stands for a space.
      ids: ids
        .split(' ')
        .map((id) => id.replace(/(?<=[a-z])_/, ' '))
        .sort(),
      options: Object.fromEntries(query.map(([option, value]) => [option, typed(option, value)])),
      warns: rest.endsWith('!'),
      mayBeRefused: rest.endsWith('?'),
      text: section.slice(end + 1),
    };
  });

const linesOf = (text) => parse(text, { relax_column_count: true, relax_quotes: true });
function padded(text) {
  const lines = linesOf(text);
  const width = Math.max(...lines.map((cells) => cells.length));
  return lines.map((cells) => [...cells, ...Array(width - cells.length).fill('')]);
}

export const SAVINGS = {
  'as written': (text) => text,
  'with tabs': (text) => stringify(linesOf(text), { delimiter: '\t' }),
  'with every cell quoted': (text) => stringify(linesOf(text), { quoted: true }),
  'padded by a spreadsheet': (text) => stringify(padded(text), { delimiter: ';', record_delimiter: '\r\n' }),
  'as a workbook': (text) => workbook({ Report: linesOf(text.replace(/="(.*?)"/g, '$1')) }),
};
