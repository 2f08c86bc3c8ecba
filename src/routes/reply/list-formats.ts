import { csvHeader, csvRows } from '../../formats/csv/export.js';
import { jsonText } from '../../model/json-text.js';
import type { Line, Roots } from '../../query/roots.js';
import type { Selection } from '../../query/selection.js';
import { JSON_TYPE } from './send.js';
import type { ListFormat } from './send-list.js';

export const NDJSON = 'application/x-ndjson';

/** The revisions that a summary line names. A list across rooms has none. */
export interface Revisions {
  readonly fromRevision?: number;
  readonly toRevision?: number;
}

/** With `summary`, it ends with a line that tells a whole list from one that was cut off. */
export function ndjsonList(selection: Selection | undefined, summary: Revisions | undefined): ListFormat {
  return {
    contentType: NDJSON,
    verbatim: selection ? undefined : 'lines',
    encode: (chunk) => asLines(textsOf(chunk, selection)),
    closing: (count) => (summary ? summaryLine(count, summary) : ''),
  };
}

function summaryLine(count: number, { fromRevision, toRevision }: Revisions): string {
  return `${jsonText({ summary: { count, fromRevision, toRevision } })}\n`;
}

/** One JSON object: `fields`, and then `occupants`. */
export function jsonList(selection: Selection | undefined, fields: object): ListFormat {
  return {
    contentType: JSON_TYPE,
    opening: `${jsonText(fields).slice(0, -1)},"occupants":[`,
    verbatim: selection ? undefined : 'elements',
    encode: (chunk, sent) => (sent > 0 ? ',' : '') + textsOf(chunk, selection).join(','),
    closing: () => ']}',
  };
}

/** No row can be mistaken for the summary line, since CSV doubles the quotes within a cell. */
export function csvList(
  selection: Selection | undefined,
  summary: Revisions | undefined,
  roots?: Roots,
): ListFormat {
  return {
    contentType: 'text/csv; charset=utf-8',
    opening: csvHeader(selection, roots),
    encode: (chunk) => csvRows(chunk, selection, roots),
    closing: (count) => (summary ? summaryLine(count, summary) : ''),
  };
}

const asLines = (texts: string[]) => texts.concat('').join('\n');

function textsOf(chunk: readonly Line[], selection: Selection | undefined): string[] {
  return chunk.map((element) => (selection ? selection.text(element) : element.line));
}
