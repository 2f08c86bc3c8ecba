import type { Static } from 'typebox';
import type { AcrossResuming, Reaching } from '../live/across.js';
import type { FileLabel, Format } from '../live/import-source.js';
import type * as Collected from '../live/live-result.js';
import type * as Live from '../live/live-room.js';
import type * as Joined from '../live/presence.js';
import type {
  AnyData,
  ChangesLine,
  InEpoch,
  Moment,
  Named,
  Occupant,
  Patch,
  Summary,
} from '../live/types.js';
import type * as Schema from '../routes/contract/schemas.js';
import type { Problem, RoomstreamError } from './error.js';

export type {
  AnyData,
  Aware,
  AwarenessLine,
  Change,
  ChangesLine,
  CollectProblem,
  CollectReply,
  Contact,
  EnterReply,
  Followed,
  InEpoch,
  Moment,
  Named,
  OccupancyStep,
  Occupant,
  OccupantReply,
  Patch,
  ResultLine,
  Selected,
  Selecting,
  Summary,
  Visit,
  Visitor,
  Whole,
  WriteReply,
} from '../live/types.js';

export type Lease = Static<typeof Schema.LeasesReply>['leases'][number];
export type RoomInfo = Static<typeof Schema.RoomReply>;
export type FeedLine<Data = AnyData, Shown = Occupant<Data>> =
  ChangesLine<Data, Shown> | { type: 'error'; problem: Problem };
export type { Format, Problem };

type LeaseTerms = Omit<Static<typeof Schema.EnterBody>, 'data'>;
/** Where an enter or a leave stands among its sender's events: by a number, or by when it really happened. */
export type Sequenced = { seq?: number; time?: string | Date };
export type Operation<Data = AnyData> =
  | ({ op: 'enter'; id: string; data?: Data } & Omit<LeaseTerms, 'resume'> & Sequenced)
  | { op: 'update'; id: string; data: Patch<Data> }
  | ({ op: 'leave'; id: string; lease?: string; linger?: number } & Sequenced);

export type SequencedReply = InEpoch<Static<typeof Schema.SequencedReply>>;
/** A stale enter of someone who is absent has no occupant. */
export type SequencedEnterReply<Data = AnyData> = SequencedReply & {
  entered: boolean;
  occupant?: Occupant<Data>;
};
export type BatchReply = InEpoch<Static<typeof Schema.BatchReply>>;
export type ImportReply = InEpoch<Static<typeof Schema.ImportReply>>;
export type TogetherReply = InEpoch<Static<typeof Schema.TogetherReply>>;
export type Snapshot<Listed = Occupant> = InEpoch<
  Omit<Static<typeof Schema.SnapshotReply>, 'occupants'> & { occupants: Listed[]; etag: string }
>;

/** A token, or a function that gives a fresh one. */
export type TokenSource = string | (() => string | Promise<string>);

export interface ClientOptions {
  /** A function is called again before its token expires, and after a 401. */
  token?: TokenSource;
  /** Whether joins and feeds share one WebSocket. By default they do in a browser, and in Node only joins with awareness do. */
  socket?: boolean;
  /** Further attempts after a failure that is safe to retry. 3 by default. */
  retries?: number;
  /** Milliseconds that the server may stay silent. 75,000 by default, above its own wait for a busy room. */
  timeout?: number;
  /** In Node, the most connections for calls with one reply; 256 by default. Streams and feeds each take their own. */
  connections?: number;
  /** Sent with every request. */
  headers?: Record<string, string>;
  /** In Node, an undici dispatcher to use in place of the client's pools, for a proxy or a private CA. You close it. */
  dispatcher?: { dispatch(options: never, handler: never): boolean };
}

/** What a reply says before its body. */
export interface Head {
  status: number;
  epoch: string | undefined;
  /** For a weak stream, the revision at its start. */
  revision: number | undefined;
  /** The room's head count. It comes with snapshots. */
  count: number | undefined;
  /** For an answer about the past, the range of time that it covers. */
  from?: string | undefined;
  to?: string | undefined;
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

interface Conveniences {
  where: string | readonly string[];
  sort: string | readonly string[];
  select: string | readonly string[];
  id: string | readonly string[];
  at: Moment;
  time: string | Date;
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
export type ImportOptions = Options<Static<typeof Schema.ImportQuery>> & FileLabel;
export type StreamOptions = Options<Static<typeof Schema.StreamQuery>> & ListOptions;
export type SnapshotOptions = Options<Static<typeof Schema.SnapshotQuery>>;
export type ExportOptions = SnapshotOptions & {
  /** NDJSON by default. */
  format?: Format;
  /** `weak` reads the stream, which comes only as NDJSON. */
  consistency?: 'snapshot' | 'weak';
};
export type CollectOptions = Omit<
  Options<Static<typeof Schema.CollectQuery>>,
  'collector' | 'follow' | 'every'
>;
export type LiveCollectOptions = Omit<
  Options<Static<typeof Schema.CollectQuery>>,
  'collector' | 'follow' | 'consistency' | 'wait' | 'at' | 'over' | 'from' | 'to' | 'id' | 'by'
>;
export type VisitorsOptions = Options<Static<typeof Schema.VisitorsQuery>> & ListOptions;
export type VisitsOptions = Options<Static<typeof Schema.VisitsQuery>> & ListOptions;
export type ExportVisitsOptions = Options<Static<typeof Schema.VisitsQuery>> & { format?: 'csv' | 'ndjson' };
export type ContactsOptions = Omit<Options<Static<typeof Schema.ContactsQuery>>, 'id'> & ListOptions;
export type OccupancyOptions = Options<Static<typeof Schema.OccupancyQuery>> & ListOptions;
export type TogetherOptions = Omit<Options<Static<typeof Schema.TogetherQuery>>, 'id'>;
export type FeedOptions = Omit<Options<Static<typeof Schema.ChangesQuery>>, 'select'>;
export type AcrossOptions = Reaching & Omit<Options<Static<typeof Schema.AcrossStreamQuery>>, keyof Reaching>;
export type AcrossChangesOptions = Reaching &
  CallOptions &
  Pick<FeedOptions, 'where' | 'previous'> &
  Omit<AcrossResuming<RoomstreamError>, 'onOpen' | keyof CallOptions>;
export type RoomsOptions = Options<Static<typeof Schema.RoomsQuery>>;
export type LiveOptions = Pick<FeedOptions, 'id' | 'where' | 'awareness' | 'signal' | 'timeout' | 'retries'>;
export interface JoinOptions<Data = AnyData, Awareness = AnyData>
  extends CallOptions,
    Joined.JoinTerms<Data, Awareness> {}

export type LiveRoom<Data = AnyData, Shown extends Named = Occupant<Data>> = Live.LiveRoom<
  Data,
  RoomstreamError,
  Shown
>;
export type LiveResult<Result = unknown> = Collected.LiveResult<Result, RoomstreamError>;
export type Presence<Data = AnyData, Awareness = AnyData> = Joined.Presence<Data, UpdateOptions, Awareness>;
