import { type Static, type TProperties, Type } from 'typebox';

const { Optional } = Type;
const strict = <Fields extends TProperties>(fields: Fields) =>
  Type.Object(fields, { additionalProperties: false });
const Whole = Type.Integer({ minimum: 0, maximum: Number.MAX_SAFE_INTEGER });
const Id = Type.String();

/** Every write stores its own number in `data`, so whatever a read shows leads back to one request. */
const Sighting = Type.Tuple([Id, Whole, Whole]);
export type Sighting = [id: string, revision: number, write: number];

const attempt = {
  /** From 1, in the order of sending. */
  number: Whole,
  /** Indexes into the header's `rooms` and `nodes`. */
  room: Whole,
  node: Whole,
  /** Microseconds since the run began, on the one clock of the verifying process. */
  start: Whole,
  end: Whole,
  /**
   * `refused` is an answer about the room, such as `room-full`, and is checked like any other.
   * A `failed` write certainly changed nothing. An `unknown` one may yet take effect after its `end`.
   */
  outcome: Type.Enum(['ok', 'refused', 'failed', 'unknown']),
  status: Optional(Whole),
  code: Optional(Type.String()),
  /** The first occupant in the reply that is not as it was written, or as other replies showed it. */
  altered: Optional(strict({ id: Id, found: Type.String(), expected: Type.String() })),
};

const Write = strict({
  ...attempt,
  kind: Type.Enum(['enter', 'update', 'leave', 'batch', 'import']),
  sets: Type.Array(Id),
  removes: Type.Array(Id),
  ifRevision: Optional(Whole),
  revision: Optional(Whole),
  changed: Optional(Type.Boolean()),
  /** Whether an enter was answered 201. */
  entered: Optional(Type.Boolean()),
  count: Optional(Whole),
});

const Get = strict({ ...attempt, kind: Type.Literal('get'), id: Id, found: Optional(Sighting) });

const Listing = strict({
  occupants: Type.Array(Sighting),
  /** The crowd as it was listed, in runs of consecutive places: `[[0, 5999]]` when all is well. */
  crowd: Type.Array(Type.Tuple([Whole, Whole])),
});

/** A stream that broke keeps the lines that it had delivered. */
const List = strict({
  ...attempt,
  kind: Type.Enum(['snapshot', 'stream']),
  slow: Type.Boolean(),
  ...Listing.properties,
  /** For a stream, the revision at its start. */
  revision: Optional(Whole),
  toRevision: Optional(Whole),
  count: Optional(Whole),
});

/** One connection to the change feed. */
const Feed = strict({
  ...attempt,
  kind: Type.Literal('feed'),
  after: Whole,
  /** For a connection that named no revision: the room as the feed listed it, at `after`. */
  opening: Optional(Listing),
  commits: Type.Array(
    strict({ revision: Whole, sets: Type.Array(Type.Tuple([Id, Whole])), removes: Type.Array(Id) }),
  ),
  synced: Optional(Whole),
  /** The revision at which the feed began again after a step. Nothing later is recorded. */
  resetAt: Optional(Whole),
  socket: Optional(Type.Literal(true)),
});

/** `write` and `previous` are the writes behind the occupants that the line shows, or 0. */
const FilteredChange = Type.Tuple([Type.String(), Id, Whole, Whole]);
export type FilteredChange = [typeOrReason: string, id: string, write: number, previous: number];

/** One connection to the feed of the red team. */
const FilteredFeed = strict({
  ...attempt,
  kind: Type.Literal('filtered-feed'),
  /** Whether it selected only the team, so that an update within the team sends nothing. */
  selected: Type.Boolean(),
  after: Whole,
  opening: Optional(Listing),
  commits: Type.Array(strict({ revision: Whole, changes: Type.Array(FilteredChange) })),
  synced: Optional(Whole),
  /** The revision at which the feed began again after a step. Nothing later is recorded. */
  resetAt: Optional(Whole),
});

/** One connection to a live collect, which sums the numbers of the writes by team. */
const Results = strict({
  ...attempt,
  kind: Type.Literal('live-collect'),
  results: Type.Array(strict({ time: Whole, revision: Whole, result: Type.Unknown() })),
});

/** A question about the revisions `from` to `to`, which are equal for a snapshot. */
const Past = strict({
  ...attempt,
  kind: Type.Enum(['snapshot-at', 'visitors', 'together']),
  from: Whole,
  to: Whole,
  listed: Optional(Listing),
  /** The visitors who were said to have gone by the end, or the people asked about in `together`. */
  ids: Type.Array(Id),
  together: Optional(Type.Boolean()),
});

// The rest are steps of short scripts, each about one person whom no other script names.

/** Takes or renews a lease for `ttl` microseconds, or ends it. */
const Lease = strict({
  ...attempt,
  kind: Type.Enum(['renew', 'release']),
  id: Id,
  lease: Type.String(),
  ttl: Whole,
  entered: Optional(Type.Boolean()),
});

/** A socket from its opening to its closing, with one join. It is `ok` if the server saw the close. */
const Join = strict({
  ...attempt,
  kind: Type.Literal('join'),
  id: Id,
  linger: Whole,
  /** When the join was answered, and when the last message that got an answer was sent. */
  joinedAt: Optional(Whole),
  openAt: Optional(Whole),
});

const Sequenced = strict({
  ...attempt,
  kind: Type.Enum(['seq-enter', 'seq-leave']),
  id: Id,
  seq: Whole,
  stale: Optional(Type.Boolean()),
});

/** Two tabs and two watchers. A view is what a watcher had once it was right, or once waiting was given up. */
const Awareness = strict({
  ...attempt,
  kind: Type.Literal('awareness'),
  id: Id,
  views: Type.Array(strict({ since: Whole, until: Whole, seen: Type.String(), expected: Type.String() })),
});

const Zone = Type.Union([Type.String(), Type.Null()]);
const TimedEvent = Type.Tuple([Whole, Zone, Type.Union([Whole, Type.Null()])]);
/** A leave has no zone. */
export type TimedEvent = [time: number, zone: string | null, ttl: number | null];

/** A person's events as they were sent, and the answers afterwards. Times are seconds from 0 to `span`. */
const TimedEvents = strict({
  ...attempt,
  kind: Type.Literal('timed-events'),
  id: Id,
  span: Type.Integer({ minimum: 0, maximum: 3600 }),
  events: Type.Array(TimedEvent),
  /** The start, end and zone of each. */
  visits: Type.Array(Type.Tuple([Type.Number(), Type.Number(), Type.String()])),
  /** Where the person is now. */
  zone: Zone,
});

/** A point read. `found` is the write behind the occupant. */
const Look = strict({ ...attempt, kind: Type.Literal('look'), id: Id, found: Optional(Whole) });

/** A room as it stood before the first operation: at `revision`, holding only a crowd that never changes. */
const Room = strict({
  name: Type.String(),
  revision: Whole,
  crowd: Whole,
  capacity: Optional(Whole),
  /** A room of scripts. Expiries take revisions in it, so those are not followed. */
  scripted: Optional(Type.Literal(true)),
});

export const Header = strict({
  seed: Whole,
  startedAt: Type.String(),
  /** Microseconds under load. */
  duration: Whole,
  nodes: Type.Array(Type.String()),
  rooms: Type.Array(Room),
  /** Microseconds by which an expiry or a result may be late while the server answers promptly. */
  slack: Optional(Whole),
  /** How often verify killed the server. */
  kills: Optional(Whole),
  /** How many epochs the replies named. Only a new one excuses a step in the revisions. */
  epochs: Optional(Whole),
  /** As the first node to answer described itself. */
  server: Optional(strict({ version: Type.String(), store: Type.String() })),
});
export const Operation = Type.Union([
  Write,
  Get,
  List,
  Feed,
  FilteredFeed,
  Results,
  Past,
  Lease,
  Join,
  Sequenced,
  Awareness,
  TimedEvents,
  Look,
]);

export type Write = Static<typeof Write>;
export type Get = Static<typeof Get>;
export type Listing = Static<typeof Listing>;
export type List = Static<typeof List>;
export type Feed = Static<typeof Feed>;
export type FilteredFeed = Static<typeof FilteredFeed>;
export type Results = Static<typeof Results>;
export type Past = Static<typeof Past>;
export type Lease = Static<typeof Lease>;
export type Join = Static<typeof Join>;
export type Sequenced = Static<typeof Sequenced>;
export type Awareness = Static<typeof Awareness>;
export type TimedEvents = Static<typeof TimedEvents>;
export type Look = Static<typeof Look>;
export type Room = Static<typeof Room>;
export type Operation = Static<typeof Operation>;
export type History = Static<typeof Header> & { operations: Operation[] };

export const isWrite = (operation: Operation): operation is Write => 'sets' in operation;

export const isList = (operation: Operation): operation is List => 'slow' in operation;

const LASTING: readonly Operation['kind'][] = [
  'feed',
  'filtered-feed',
  'live-collect',
  'join',
  'awareness',
  'timed-events',
];

/** A connection that was held open on purpose, or a whole script, so its length says nothing about the server. */
export const isLasting = ({ kind }: Operation) => LASTING.includes(kind);

export const hasFailed = ({ outcome }: Operation) => outcome === 'failed' || outcome === 'unknown';

/** No answer, or a 5xx: all that a client sees of a server that is killed. */
export const isOutage = (operation: Operation) => hasFailed(operation) && (operation.status ?? 500) >= 500;

/** A failover or a restore moves every revision ahead, and by far more than a run can write. */
export const isStep = (from: number, to: number) => to - from >= 1e8;

/** The team that a write puts its occupants in. The crowd is in none. */
export const teamOf = (write: number) => (write % 2 ? 'red' : 'blue');

/** The id at a place in the crowd. Ids in play start with `a` or `z`, so the crowd stands between them. */
export const crowdId = (place: number) => `m${String(place).padStart(7, '0')}`;
export const crowdPlace = (id: string) => (/^m\d{7}$/.test(id) ? Number(id.slice(1)) : undefined);
