import { csvHeader, csvRows } from '../../formats/csv/export.js';
import { jsonText } from '../../model/json-text.js';
import type { Line, Roots } from '../../query/roots.js';
import type { Selection } from '../../query/selection.js';
import { BURST } from './body.js';
import { JSON_TYPE } from './send.js';
import type { ListFormat } from './send-list.js';

export const NDJSON = 'application/x-ndjson';

/** What a summary line names. A list across rooms has no revisions, and only the past has times. */
export interface Revisions {
  readonly fromRevision?: number;
  readonly toRevision?: number;
  readonly from?: string;
  readonly to?: string;
}

/** Every line is an object, and so ends with this. */
const LINE_END = '}\n';

/**
 * Each chunk stops short of its last line's end, so a list that is broken off between chunks does not parse,
 * even behind a proxy that hides the break. With `summary`, a last line proves that the list is whole.
 */
export function ndjsonList(selection: Selection | undefined, summary: Revisions | undefined): ListFormat {
  return {
    contentType: NDJSON,
    verbatim: selection ? undefined : 'lines',
    partsOf,
    encode: (chunk, sent) => (sent > 0 ? LINE_END : '') + textsOf(chunk, selection).join('\n').slice(0, -1),
    closing: (count) => (count > 0 ? LINE_END : '') + (summary ? summaryLine(count, summary) : ''),
  };
}

function summaryLine(count: number, { fromRevision, toRevision, from, to }: Revisions): string {
  return `${jsonText({ summary: { count, fromRevision, toRevision, from, to } })}\n`;
}

/** One JSON object: `fields`, and then `occupants`. */
export function jsonList(selection: Selection | undefined, fields: object): ListFormat {
  return {
    contentType: JSON_TYPE,
    opening: `${jsonText(fields).slice(0, -1)},"occupants":[`,
    verbatim: selection ? undefined : 'elements',
    partsOf,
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
    partsOf,
    encode: (chunk) => csvRows(chunk, selection, roots),
    closing: (count) => (summary ? summaryLine(count, summary) : ''),
  };
}

function textsOf(chunk: readonly Line[], selection: Selection | undefined): string[] {
  return chunk.map((element) => (selection ? selection.text(element) : element.line));
}

/** A sort gives its lines by the thousand, however long they are, and a stalled reader keeps a whole part. */
function* partsOf(chunk: readonly Line[]): Generator<readonly Line[]> {
  for (let start = 0, end = 0; end < chunk.length; start = end) {
    let length = 0;
    while (end < chunk.length && length < BURST) length += (chunk[end++] as Line).line.length;
    yield chunk.slice(start, end);
  }
}
