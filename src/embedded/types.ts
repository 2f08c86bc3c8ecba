import type { ImportOptions as FileOptions } from '../formats/options.js';
import type { AcrossResuming, Reaching } from '../live/across.js';
import type { FileLabel } from '../live/import-source.js';
import type * as Collected from '../live/live-result.js';
import type * as Live from '../live/live-room.js';
import type * as Joined from '../live/presence.js';
import type { Resuming } from '../live/resuming-feed.js';
import type { InEpoch, Named, Patch, Summary } from '../live/types.js';
import type { Occupant } from '../model/entry.js';
import type { JsonObject } from '../model/json.js';
import type { Problem } from '../model/problem.js';
import type { CriteriaQuery } from '../query/criteria.js';
import type { RoomListQuery } from '../room/across/room-list.js';
import type { FeedOptions } from '../room/feed/feed.js';
import type { ResultFeedOptions } from '../room/feed/results/result-feed.js';
import type { ContactsQuery, OccupancyQuery, Span, VisitsQuery } from '../room/history/history-view.js';
import type { Resume } from '../room/history/rejoin.js';
import type { Interval } from '../room/history/together.js';
import type { ReadOptions } from '../room/read/view.js';
import type { Conditions, OccupantConditions } from '../room/write/conditions.js';
import type { LeaseOptions, LeaveTerms, Sequenced } from '../room/write/operations.js';
import type { SequencedResult, WriteResult } from '../room/write/write.js';

export type { Selecting } from '../live/types.js';
export type { Sequenced };

/** What may be written as `Data`. A room that was given no type takes any object. */
export type Input<Data> = JsonObject extends Data ? object : Data;
export type PatchInput<Data> = JsonObject extends Data ? object : Patch<Data>;

export type Operation<Data = JsonObject> =
  | ({ readonly op: 'enter'; readonly id: string; readonly data?: Input<Data> } & LeaseOptions & Sequenced)
  | { readonly op: 'update'; readonly id: string; readonly data: PatchInput<Data> }
  | ({ readonly op: 'leave'; readonly id: string } & LeaveTerms);

export interface OccupantResult<Data = JsonObject> extends WriteResult {
  readonly occupant: Occupant<Data>;
}

export type EnterResult<Data = JsonObject> = InEpoch<OccupantResult<Data>> & { readonly entered: boolean };
/** A stale enter of someone who is absent has no occupant. */
export type SequencedEnterResult<Data = JsonObject> = InEpoch<SequencedResult> & {
  readonly entered: boolean;
  readonly occupant?: Occupant<Data>;
};

export type TogetherResult = InEpoch<{ together: boolean; from: string; to: string; intervals: Interval[] }>;

/** One text, or several. */
export type Texts = string | readonly string[];

export interface CallOptions {
  /** Ends a read or an import. A write that has begun to wait for its room goes on. */
  readonly signal?: AbortSignal | undefined;
  /** Refuse unless revisions still count in this epoch. */
  readonly epoch?: string | undefined;
}

export interface ListOptions {
  /** Called once the list has been read whole. */
  readonly onSummary?: ((summary: Summary) => void) | undefined;
}

export type CriteriaOptions = Omit<CriteriaQuery, keyof CriteriaTexts> & CriteriaTexts;

export interface CriteriaTexts {
  readonly where?: Texts | undefined;
  readonly sort?: Texts | undefined;
  readonly select?: Texts | undefined;
}

export type WriteOptions = CallOptions & Conditions;
export type UpdateOptions = CallOptions & Omit<OccupantConditions, 'unlessErasedAfter'>;
export type EnterOptions<Data = JsonObject> = UpdateOptions &
  LeaseOptions & {
    readonly data?: Input<Data>;
    readonly resume?: (Resume & Pick<CallOptions, 'epoch'>) | undefined;
  };
export type LeaveOptions = UpdateOptions & LeaveTerms;
export type ClearOptions = WriteOptions & { readonly purge?: boolean };
export type JoinOptions<Data = JsonObject, Awareness = JsonObject> = CallOptions &
  Joined.JoinTerms<Input<Data>, Input<Awareness>>;
export type ImportFileOptions = WriteOptions &
  LeaseOptions &
  FileOptions & { readonly dryRun?: boolean | undefined };
export type ImportOptions = Omit<ImportFileOptions, 'contentType' | 'contentEncoding'> & FileLabel;

export type StreamOptions = CallOptions & CriteriaOptions & ListOptions;
export type VersionOptions = CallOptions & CriteriaOptions & Pick<ReadOptions, 'wait' | 'at'>;
export type SnapshotOptions = VersionOptions & {
  /** Also count those who meet `where`. */
  readonly matched?: boolean | undefined;
};
export type ViewOptions = VersionOptions & Omit<ReadOptions, keyof VersionOptions>;
export type CollectOptions = Omit<ViewOptions, 'pastSeconds'> &
  Span &
  OfVisits & { readonly over?: 'occupants' | 'visits' | undefined };
export type HistoryOptions = CallOptions & Span;
export type TogetherOptions = HistoryOptions & Pick<ContactsQuery, 'same'>;
export type HistoryListOptions = HistoryOptions & ListOptions;
export type VisitorsOptions = HistoryListOptions & Pick<OfVisits, 'id'>;
type OfVisits = Pick<VisitsQuery, 'by' | 'step' | 'timeZone'> & { readonly id?: Texts | undefined };
export type VisitsOptions = HistoryListOptions & Omit<CriteriaOptions, 'after'> & OfVisits;
export type ContactsOptions = HistoryListOptions &
  Omit<CriteriaOptions, 'after'> &
  Pick<ContactsQuery, 'same'>;
export type OccupancyOptions = HistoryListOptions &
  Omit<OccupancyQuery, 'where'> &
  Pick<CriteriaOptions, 'where'>;

export type FollowOptions = Pick<CallOptions, 'epoch'> &
  Omit<FeedOptions, 'where' | 'select' | 'user' | 'uncounted'> &
  Omit<CriteriaTexts, 'sort'>;
export type FollowCollectOptions = Pick<CallOptions, 'epoch'> &
  Omit<ResultFeedOptions, keyof CriteriaTexts | 'user' | 'uncounted'> &
  CriteriaTexts;

export interface LiveOptions extends Pick<Resuming<Problem>, 'signal' | 'retries'> {
  /** Only these people. */
  readonly id?: Texts | undefined;
  /** Only those who meet these conditions. */
  readonly where?: Texts | undefined;
  /** Also follow what each of their tabs is doing. */
  readonly awareness?: boolean | undefined;
}
export type ChangesOptions = LiveOptions & Omit<Resuming<Problem>, 'onOpen'> & Pick<FeedOptions, 'previous'>;
export type LiveCollectOptions = CallOptions &
  CriteriaOptions &
  Pick<ResultFeedOptions, 'every' | 'resume'> &
  Pick<Resuming<Problem>, 'retries'>;
export type ResultsOptions = LiveCollectOptions & Pick<Resuming<Problem>, 'onDisconnect'>;

export type LiveRoom<Data = JsonObject, Shown extends Named = Occupant<Data>> = Live.LiveRoom<
  Data,
  Problem,
  Shown
>;
export type LiveResult<Result = unknown> = Collected.LiveResult<Result, Problem>;
export type Presence<Data = JsonObject, Awareness = JsonObject> = Joined.Presence<
  Data,
  UpdateOptions,
  Awareness
>;

export type RoomListOptions = CallOptions & Omit<RoomListQuery, 'sort'> & Pick<CriteriaTexts, 'sort'>;

export type AcrossOptions = CallOptions & Reaching & Omit<CriteriaOptions, 'after'>;
export type AcrossChangesOptions = Reaching &
  Pick<ChangesOptions, 'where' | 'previous'> &
  Omit<AcrossResuming<Problem>, 'onOpen'>;
