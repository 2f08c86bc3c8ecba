import { type Static, type TProperties, type TSchema, Type } from 'typebox';
import { LONGEST_TTL } from '../../room/write/operations.js';

const strict = <Fields extends TProperties>(fields: Fields, description?: string) =>
  Type.Object(fields, { additionalProperties: false, ...(description && { description }) });
const { Optional } = Type;
const text = (description: string) => Type.String({ description });
const whole = (description: string, minimum = 0) =>
  Type.Integer({ minimum, maximum: Number.MAX_SAFE_INTEGER, description });
const flag = (description: string) => Type.Boolean({ description });
const nullable = <Schema extends TSchema>(schema: Schema) =>
  Type.Unsafe<Static<Schema> | null>({ ...schema, type: [(schema as { type?: string }).type, 'null'] });
const oneOf = <const Value extends string>(values: Value[], description: string) =>
  Type.Unsafe<Value>({ type: 'string', enum: values, description });
const time = (description: string) => Type.String({ format: 'date-time', description });
const moment = (description: string) => text(`${description}: a revision or an ISO 8601 time.`);

const Data = Type.Unsafe<Record<string, unknown>>({
  type: 'object',
  additionalProperties: true,
  description: 'Any JSON object.',
});
const Revision = whole("The room's revision.");
const Count = whole("The room's head count.");
const Changed = flag('False when the write changed no occupant and took no revision.');
const Capacity = nullable(whole('The most occupants that the room admits, or null for no limit.'));
const Ttl = Type.Number({
  exclusiveMinimum: 0,
  maximum: LONGEST_TTL,
  description: 'Seconds until the lease expires unless it is renewed.',
});
const LeaseName = text('Names the lease, one for each tab or device.');

export const Occupant = strict({
  id: Type.String(),
  data: Data,
  enteredAt: time('When the occupant entered.'),
  revision: whole('The revision of its last change.'),
});

export const Problem = Type.Object(
  {
    status: Type.Integer(),
    title: Type.String(),
    detail: Type.String(),
    code: text('A stable name for the cause.'),
    requestId: Optional(Type.String()),
    limit: Optional(text('The setting whose limit was passed.')),
    line: Optional(whole('The line of the import at fault.')),
    operation: Optional(whole("The index of the batch's operation at fault.")),
    position: Optional(whole('Where in the expression the fault is.')),
    revision: Optional(Revision),
    oldestRevision: Optional(whole('The oldest revision that is kept.')),
  },
  { additionalProperties: true, description: 'A problem document (RFC 9457).' },
);

// Paths

export const RoomPath = strict({ room: text("The room's name.") });
export const OccupantPath = strict({ ...RoomPath.properties, id: text("The occupant's id.") });

// Queries

const epoch = { epoch: Optional(text('Answer 410 unless revisions still count in this epoch.')) };
const conditional = {
  ifRevision: Optional(whole('Answer 412 unless the room is at this revision.')),
  ...epoch,
};
const occupantConditional = {
  ...conditional,
  ifOccupantRevision: Optional(whole('Answer 412 unless the occupant is at this revision; 0 means absent.')),
};
const criteria = {
  after: Optional(text('Start after this id.')),
  where: Optional(Type.Array(Type.String(), { description: 'PATH:OP:VALUE. All must hold.' })),
  sort: Optional(text('Paths to sort by, separated by commas; `-` before one reverses it.')),
  skip: Optional(whole('Drop this many occupants.')),
  limit: Optional(whole('Stop after this many occupants.')),
  select: Optional(text('Paths to keep, separated by commas.')),
  ...epoch,
};
const summary = { summary: Optional(flag('End NDJSON with a summary line.')) };
const version = {
  wait: Optional(flag('False reads the last published revision without queueing behind writes.')),
  at: Optional(moment('Read the past')),
};
const range = {
  from: Optional(moment('Start of the range')),
  to: Optional(moment('End of the range')),
  ...epoch,
};

export const EpochQuery = strict(epoch);
export const WriteQuery = strict(conditional);
export const OccupantWriteQuery = strict(occupantConditional);
export const LeaveQuery = strict({ lease: Optional(text('End only this lease.')), ...occupantConditional });
export const ClearQuery = strict({ purge: Optional(flag('Drop the history too.')), ...conditional });
export const ImportQuery = strict({
  mode: Optional(oneOf(['merge', 'replace'], 'With `replace`, whoever is not in the file leaves.')),
  idColumn: Optional(text('The column or field that holds the id.')),
  lease: Optional(LeaseName),
  ttl: Optional(Ttl),
  ...conditional,
});
export const StreamQuery = strict({ ...criteria, ...summary });
export const SnapshotQuery = strict({ ...criteria, ...summary, ...version });
export const CollectQuery = strict({
  collector: text('A collector, as in `groupingBy(data.team,counting())`.'),
  consistency: Optional(oneOf(['snapshot', 'weak'], 'Which read to collect; `snapshot` by default.')),
  ...criteria,
  ...version,
});
export const ChangesQuery = strict({
  after: Optional(whole('Send the changes after this revision, and no opening list.')),
  follow: Optional(flag('False ends the feed once it has caught up.')),
  id: Optional(Type.Array(Type.String(), { description: 'Only these occupants.' })),
  ...epoch,
});
export const VisitorsQuery = strict({ ...range, ...summary });
export const TogetherQuery = strict({
  id: Type.Array(Type.String(), { minItems: 1, description: 'The people in question.' }),
  ...range,
});
export const RoomsQuery = strict({
  prefix: Optional(text('Only rooms whose name starts with this.')),
  after: Optional(text('Start after this name.')),
  limit: Optional(
    Type.Integer({ minimum: 1, maximum: 10_000, description: 'Rooms a page; 1,000 by default.' }),
  ),
});

// Bodies

export const EnterBody = strict({
  data: Optional(Data),
  ttl: Optional(nullable(Ttl)),
  lease: Optional(LeaseName),
});
export const UpdateBody = strict({ data: Data }, '`data` is a JSON merge patch (RFC 7396).');
export const Operation = strict({
  op: oneOf(['enter', 'update', 'leave'], '`enter` is as PUT, `update` as PATCH and `leave` as DELETE.'),
  id: text("The occupant's id. An integer means its digits."),
  ...EnterBody.properties,
});
export const BatchBody = strict({ operations: Type.Array(Operation) });
export const CapacityBody = strict({ capacity: Capacity });

// Replies

export const WriteReply = strict({ revision: Revision, changed: Changed });
export const OccupantReply = strict({ ...WriteReply.properties, occupant: Occupant });
export const BatchReply = strict({ ...WriteReply.properties, count: Count });
export const ImportReply = strict({ ...BatchReply.properties, imported: whole('Distinct ids in the file.') });
export const RoomReply = strict({
  room: Type.String(),
  revision: Revision,
  count: Count,
  capacity: Capacity,
});
export const RoomsReply = strict({
  rooms: Type.Array(RoomReply),
  next: nullable(text('The URL of the next page, or null on the last.')),
});
export const LeasesReply = strict({
  leases: Type.Array(
    strict({
      lease: nullable(text('Null for the unnamed lease.')),
      ttl: nullable(Ttl),
      expiresAt: nullable(time('Null for a lease without a ttl.')),
    }),
  ),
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
export const Visitor = strict(
  { ...Occupant.properties, present: flag('Whether still in the room at the end of the range.') },
  'An occupant as last seen within the range.',
);
export const TogetherReply = strict({
  together: Type.Boolean(),
  intervals: Type.Array(
    strict({
      fromRevision: whole('The first revision of the range at which all were present.'),
      toRevision: whole('The last such revision.'),
      from: time('The time of `fromRevision`.'),
      to: nullable(time('When the first of them left; null if none had by the end of the range.')),
    }),
  ),
});

const line = <const Name extends string, Fields extends TProperties>(type: Name, fields: Fields) =>
  strict({ type: Type.Literal(type), ...fields });
const change = {
  revision: Revision,
  at: time('The time of the commit.'),
  occupant: Occupant,
  last: flag('True on the final line sent for this revision.'),
};
export const FeedLine = Type.Union([
  line('reset', { revision: Revision }),
  line('present', { occupant: Occupant }),
  line('synced', { revision: Revision }),
  line('enter', change),
  line('update', change),
  line('leave', {
    ...change,
    reason: oneOf(['left', 'expired'], 'Why the occupant is gone.'),
    lastSeenAt: Optional(time('The last renewal of an expired occupant.')),
  }),
  line('heartbeat', { revision: Revision }),
  line('error', { problem: Problem }),
]);
