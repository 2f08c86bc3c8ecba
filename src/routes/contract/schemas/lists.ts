import { Type } from 'typebox';
import * as feeds from '../../../calls/feeds.js';
import * as history from '../../../calls/history.js';
import * as reads from '../../../calls/reads.js';
import {
  Count,
  flag,
  format,
  Optional,
  oneOf,
  Revision,
  strict,
  summary,
  text,
  time,
  whole,
} from './fields.js';
import { Occupant } from './occupants.js';

export const StreamQuery = strict({ ...reads.stream, ...summary, ...format('ndjson') });

export const SnapshotQuery = strict({
  ...reads.snapshot,
  ...summary,
  footer: Optional(flag('End CSV with the summary line, which is JSON and no row.')),
  ...format('json', 'ndjson', 'csv'),
});

/** One route serves three calls: `over` and `follow` choose among them. */
export const CollectQuery = strict({
  collector: reads.Collector,
  ...reads.collect,
  ...reads.over,
  ...history.visits,
  follow: Optional(flag('Send the result now, and again whenever it differs.')),
  ...feeds.followCollect,
  ...format('json', 'ndjson', 'sse'),
});

/** An occupant in a list, where `select` may have cut it down. */
export const Listed = Type.Partial(Occupant);

export const SummaryLine = strict({
  summary: strict({
    count: whole('Lines sent before this one.'),
    fromRevision: Revision,
    toRevision: Revision,
    from: Optional(time('For a list about the past: the start of the range that it covers.')),
    to: Optional(time('Its end.')),
  }),
});

export const ListLine = Type.Union([Listed, SummaryLine]);

export const SnapshotReply = strict({
  room: Type.String(),
  revision: Revision,
  count: Count,
  matched: Optional(whole('With `matched=true`: how many of the room meet `where`, on all pages.')),
  next: Optional(text('When `limit` cut the list: a URL that continues it at the same revision.')),
  occupants: Type.Array(Listed),
});

export const CollectReply = strict({
  consistency: oneOf(['snapshot', 'weak'], 'The read that was collected.'),
  revision: Optional(whole('The revision of a snapshot.')),
  fromRevision: Optional(whole('The revision at the start of a weak read.')),
  toRevision: Optional(whole('The revision at the end of a weak read.')),
  from: Optional(time('With `over=visits`: the start of the range that the result covers.')),
  to: Optional(time('Its end.')),
  result: Type.Unknown(),
});
