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
});

/** A room as it stood before the first operation: at `revision`, holding only a crowd that never changes. */
const Room = strict({ name: Type.String(), revision: Whole, crowd: Whole, capacity: Optional(Whole) });

export const Header = strict({
  seed: Whole,
  startedAt: Type.String(),
  /** Microseconds under load. */
  duration: Whole,
  nodes: Type.Array(Type.String()),
  rooms: Type.Array(Room),
});
export const Operation = Type.Union([Write, Get, List, Feed]);

export type Write = Static<typeof Write>;
export type Get = Static<typeof Get>;
export type Listing = Static<typeof Listing>;
export type List = Static<typeof List>;
export type Feed = Static<typeof Feed>;
export type Room = Static<typeof Room>;
export type Operation = Static<typeof Operation>;
export type History = Static<typeof Header> & { operations: Operation[] };

export const isWrite = (operation: Operation): operation is Write => 'sets' in operation;

/** No answer, or a 5xx: all that a client sees of a server that is killed. */
export const isOutage = ({ outcome, status = 500 }: Operation) =>
  (outcome === 'failed' || outcome === 'unknown') && status >= 500;

/** The id at a place in the crowd. Ids in play start with `a` or `z`, so the crowd stands between them. */
export const crowdId = (place: number) => `m${String(place).padStart(7, '0')}`;
export const crowdPlace = (id: string) => (/^m\d{7}$/.test(id) ? Number(id.slice(1)) : undefined);
