import { csvHeader, csvRows } from '../../formats/csv-export.js';
import type { Entry } from '../../model/entry.js';
import { jsonText } from '../../model/json-text.js';
import type { Criteria } from '../../query/criteria.js';
import type { Line } from '../../query/roots.js';
import type { Selection } from '../../query/selection.js';
import type { ByteCache, Encoder } from './byte-cache.js';
import { type Format, JSON_TYPE } from './send.js';

export const NDJSON = 'application/x-ndjson';

/** What a list's chunks are like, which decides how they are encoded. */
export interface Listing {
  readonly selection: Selection | undefined;
  /** Given when the chunks are the tree's own, whose bytes are worth keeping. */
  readonly cache: ByteCache | undefined;
}

export function listingOf({ selection, sorts, filters }: Criteria, cache: ByteCache): Listing {
  return { selection, cache: sorts || filters ? undefined : cache };
}

export interface Revisions {
  readonly fromRevision: number;
  readonly toRevision: number;
}

/** With `summary`, it ends with a line that tells a whole list from one that was cut off. */
export function ndjsonList(listing: Listing, summary: Revisions | undefined): Format<Entry> {
  return {
    contentType: NDJSON,
    encode: (chunk) => encodeChunk(chunk, listing, wholeLines, asLines),
    closing: (count) => (summary ? summaryLine(count, summary) : ''),
  };
}

/** NDJSON of any other lines than occupants'. */
export function ndjsonLines(summary: Revisions | undefined): Format<Line> {
  return {
    contentType: NDJSON,
    encode: (chunk) => asLines(chunk.map(({ line }) => line)),
    closing: (count) => (summary ? summaryLine(count, summary) : ''),
  };
}

function summaryLine(count: number, { fromRevision, toRevision }: Revisions): string {
  return `${jsonText({ summary: { count, fromRevision, toRevision } })}\n`;
}

/** One JSON object: `fields`, and then `occupants`. */
export function jsonList(listing: Listing, fields: object): Format<Entry> {
  return {
    contentType: JSON_TYPE,
    opening: `${jsonText(fields).slice(0, -1)},"occupants":[`,
    encode(chunk, sent) {
      const bytes = encodeChunk(chunk, listing, wholeElements, asElements);
      if (sent > 0) return bytes;
      return typeof bytes === 'string' ? bytes.slice(1) : bytes.subarray(1);
    },
    closing: () => ']}',
  };
}

/** No row can be mistaken for the summary line, since CSV doubles the quotes within a cell. */
export function csvList({ selection }: Listing, summary: Revisions | undefined): Format<Entry> {
  return {
    contentType: 'text/csv; charset=utf-8',
    opening: csvHeader(selection),
    encode: (chunk) => csvRows(chunk, selection),
    closing: (count) => (summary ? summaryLine(count, summary) : ''),
  };
}

const asLines = (texts: string[]) => texts.concat('').join('\n');
/** Each element follows a comma, so that the same bytes serve wherever in the array the chunk falls. */
const asElements = (texts: string[]) => [''].concat(texts).join(',');
const wholeLines: Encoder<Entry> = (chunk) => asLines(chunk.map(({ line }) => line));
const wholeElements: Encoder<Entry> = (chunk) => asElements(chunk.map(({ line }) => line));

function encodeChunk(
  chunk: readonly Entry[],
  { selection, cache }: Listing,
  whole: Encoder<Entry>,
  join: (texts: string[]) => string,
): Buffer | string {
  if (selection) return join(chunk.map((entry) => selection.text(entry)));
  return cache ? cache.get(chunk, whole) : whole(chunk);
}
