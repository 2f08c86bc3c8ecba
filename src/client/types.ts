import type { Static } from 'typebox';
import type * as Schema from '../routes/contract/schemas.js';

/** The `data` of a room that was given no type. */
export type AnyData = Record<string, unknown>;

/** A JSON merge patch of `Data`: any part may be left out, and `null` removes a field. */
export type Patch<Data> = Data extends readonly unknown[]
  ? Data
  : Data extends object
    ? { [Key in keyof Data]?: Patch<Data[Key]> | null }
    : Data;

type WithOccupant<Shape, Data> = Shape extends { occupant: unknown }
  ? Omit<Shape, 'occupant'> & { occupant: Occupant<Data> }
  : Shape;

/** A revision means something only within its epoch, so replies carry both. */
export type InEpoch<Body> = Body & { epoch: string };

export type Problem = Static<typeof Schema.Problem>;
export type Occupant<Data = AnyData> = Omit<Static<typeof Schema.Occupant>, 'data'> & { data: Data };
export type Visitor<Data = AnyData> = Omit<Static<typeof Schema.Visitor>, 'data'> & { data: Data };
/** What `select` leaves of an occupant. */
export type Selected<Data = AnyData> = Partial<Occupant<Partial<Data>>>;
export type Lease = Static<typeof Schema.LeasesReply>['leases'][number];
export type RoomInfo = Static<typeof Schema.RoomReply>;
export type Summary = Static<typeof Schema.SummaryLine>['summary'];
export type FeedLine<Data = AnyData> = WithOccupant<Static<typeof Schema.FeedLine>, Data>;
export type Change<Data = AnyData> = Extract<FeedLine<Data>, { last: boolean }>;
export type Format = 'ndjson' | 'json' | 'csv';

type LeaseTerms = Omit<Static<typeof Schema.EnterBody>, 'data'>;
export type Operation<Data = AnyData> =
  | ({ op: 'enter'; id: string; data?: Data } & LeaseTerms)
  | { op: 'update'; id: string; data: Patch<Data> }
  | { op: 'leave'; id: string; lease?: string };

export type WriteReply = InEpoch<Static<typeof Schema.WriteReply>>;
export type OccupantReply<Data = AnyData> = InEpoch<WithOccupant<Static<typeof Schema.OccupantReply>, Data>>;
export type EnterReply<Data = AnyData> = OccupantReply<Data> & { entered: boolean };
export type BatchReply = InEpoch<Static<typeof Schema.BatchReply>>;
export type ImportReply = InEpoch<Static<typeof Schema.ImportReply>>;
export type TogetherReply = InEpoch<Static<typeof Schema.TogetherReply>>;
export type CollectReply<Result = unknown> = InEpoch<
  Omit<Static<typeof Schema.CollectReply>, 'result'> & { result: Result }
>;
export type Snapshot<Listed = Occupant> = InEpoch<
  Omit<Static<typeof Schema.SnapshotReply>, 'occupants'> & { occupants: Listed[]; etag: string }
>;

/** What a reply says before its body. */
export interface Head {
  status: number;
  epoch: string | undefined;
  /** For a weak stream, the revision at its start. */
  revision: number | undefined;
  /** The room's head count. It comes with snapshots. */
  count: number | undefined;
  headers: Record<string, string | string[] | undefined>;
}

export interface CallOptions {
  signal?: AbortSignal;
  /** Milliseconds that the server may stay silent, before its reply or within it. */
  timeout?: number;
  /** Further attempts after a failure that is safe to retry. */
  retries?: number;
  /** Called with every reply, refusals included, before its body is read. */
  onHead?: (head: Head) => void;
}

/** A revision, or a time as a `Date` or in ISO 8601. */
export type Moment = number | string | Date;

interface Conveniences {
  where: string | readonly string[];
  sort: string | readonly string[];
  select: string | readonly string[];
  id: string | readonly string[];
  at: Moment;
  from: Moment;
  to: Moment;
}
type Options<Query> = CallOptions & {
  [Key in keyof Query as Exclude<Key, 'summary' | 'footer' | 'format'>]: Key extends keyof Conveniences
    ? Conveniences[Key]
    : Query[Key];
};

export interface ListOptions {
  /** Called once the list has arrived whole. */
  onSummary?: (summary: Summary) => void;
}

export type ReadOptions = Options<Static<typeof Schema.EpochQuery>>;
export type WriteOptions = Options<Static<typeof Schema.WriteQuery>>;
export type UpdateOptions = Options<Static<typeof Schema.OccupantWriteQuery>>;
export type EnterOptions<Data = AnyData> = UpdateOptions & LeaseTerms & { data?: Data };
export type LeaveOptions = Options<Static<typeof Schema.LeaveQuery>>;
export type ClearOptions = Options<Static<typeof Schema.ClearQuery>>;
export type ImportOptions = Options<Static<typeof Schema.ImportQuery>> & {
  /** Without it, the server tells the format from the content. */
  format?: Format;
  /** The encoding of bytes that are not Unicode, such as `windows-1251`. */
  charset?: string;
};
export type StreamOptions = Options<Static<typeof Schema.StreamQuery>> & ListOptions;
export type SnapshotOptions = Options<Static<typeof Schema.SnapshotQuery>>;
export type ExportOptions = SnapshotOptions & {
  /** NDJSON by default. */
  format?: Format;
  /** `weak` reads the stream, which comes only as NDJSON. */
  consistency?: 'snapshot' | 'weak';
};
export type CollectOptions = Omit<Options<Static<typeof Schema.CollectQuery>>, 'collector'>;
export type VisitorsOptions = Options<Static<typeof Schema.VisitorsQuery>> & ListOptions;
export type TogetherOptions = Omit<Options<Static<typeof Schema.TogetherQuery>>, 'id'>;
export type FeedOptions = Options<Static<typeof Schema.ChangesQuery>>;
export type RoomsOptions = Options<Static<typeof Schema.RoomsQuery>>;

/** Marks the options of a read whose occupants arrive whole. */
export type Whole = { select?: undefined };
