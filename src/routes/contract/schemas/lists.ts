import { Type } from 'typebox';
import { EVERY } from '../../../room/feed/results/result-feed.js';
import {
  Count,
  epoch,
  flag,
  format,
  moment,
  Optional,
  ofVisits,
  oneOf,
  Revision,
  range,
  shaping,
  strict,
  summary,
  text,
  whole,
} from './fields.js';
import { Occupant } from './occupants.js';

const criteria = {
  after: Optional(text('Start after this id.')),
  ...shaping,
  ...epoch,
};

const version = {
  wait: Optional(flag('False reads the last published revision without queueing behind writes.')),
  at: Optional(moment('Read the past')),
};

export const StreamQuery = strict({ ...criteria, ...summary, ...format('ndjson') });

export const SnapshotQuery = strict({
  ...criteria,
  ...summary,
  footer: Optional(flag('End CSV with the summary line, which is JSON and no row.')),
  matched: Optional(flag('Also count those who meet `where`, as `matched` and in `Room-Matched`.')),
  ...version,
  ...format('json', 'ndjson', 'csv'),
});

export const CollectQuery = strict({
  collector: text('A collector, as in `groupingBy(data.team,counting())`.'),
  consistency: Optional(oneOf(['snapshot', 'weak'], 'Which read to collect; `snapshot` by default.')),
  over: Optional(
    oneOf(['occupants', 'visits'], 'What to collect. `visits` takes `from`, `to`, `id` and `by`.'),
  ),
  ...range,
  ...ofVisits,
  ...criteria,
  ...version,
  follow: Optional(flag('Send the result now, and again whenever it differs.')),
  every: Optional(
    Type.Number({
      minimum: EVERY.minimum,
      maximum: EVERY.maximum,
      description: `With \`follow\`: at most one result in this many seconds; ${EVERY.default} by default.`,
    }),
  ),
  ...format('json', 'ndjson', 'sse'),
});

/** An occupant in a list, where `select` may have cut it down. */
export const Listed = Type.Partial(Occupant);

export const SummaryLine = strict({
  summary: strict({
    count: whole('Lines sent before this one.'),
    fromRevision: Revision,
    toRevision: Revision,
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
  result: Type.Unknown(),
});
