// The shapes that both doors answer with. test/live/types.test-d.ts holds them to the HTTP contract.

/** The `data` of a room that was given no type. */
export type AnyData = Record<string, unknown>;

/** A JSON merge patch of `Data`: any part may be left out, and `null` removes a field. */
export type Patch<Data> = Data extends readonly unknown[]
  ? Data
  : Data extends object
    ? { [Key in keyof Data]?: Patch<Data[Key]> | null }
    : Data;

/** A revision means something only within its epoch, so replies carry both. */
export type InEpoch<Body> = Body & { epoch: string };

export type Occupant<Data = AnyData> = {
  id: string;
  data: Data;
  enteredAt: string;
  /** The revision of its last change. */
  revision: number;
};

/** What `select` leaves of an occupant. */
export type Selected<Data = AnyData> = Partial<Occupant<Partial<Data>>>;

/** What `select` leaves of an occupant in a feed, which always keeps the id. */
export type Followed<Data = AnyData> = Selected<Data> & Named;
export type Named = { id: string };

/** Marks the options of a feed whose occupants are cut down. */
export type Selecting = { select: string | readonly string[] };

/** Marks the options of a read whose occupants arrive whole. */
export type Whole = { select?: undefined };

/** An occupant as last seen within a range, and whether it was still there at the end. */
export type Visitor<Data = AnyData> = Occupant<Data> & {
  present: boolean;
  /** When they left, their last sign of life if they expired, or else the end of the range. */
  lastSeenAt: string;
};

/** What is known of a list once it is whole. `count` is that of its elements. */
export type Summary = {
  count: number;
  fromRevision: number;
  toRevision: number;
  /** Of a list about the past: the range that it covers. */
  from?: string;
  to?: string;
};

export type WriteReply = InEpoch<{ revision: number; changed: boolean }>;
export type OccupantReply<Data = AnyData> = WriteReply & { occupant: Occupant<Data> };

export type EnterReply<Data = AnyData> = OccupantReply<Data> & { entered: boolean };

export type CollectReply<Result = unknown> = InEpoch<{
  consistency: 'snapshot' | 'weak';
  /** Of a snapshot. */
  revision?: number;
  /** Of a weak read. */
  fromRevision?: number;
  toRevision?: number;
  /** Of a collect over visits: the range that it covers. */
  from?: string;
  to?: string;
  result: Result;
}>;

type Committed<Shown> = {
  revision: number;
  at: string;
  occupant: Shown;
  /** True on the final line of its revision. */
  last: boolean;
};

export type Change<Data = AnyData, Shown = Occupant<Data>> =
  | ({ type: 'enter' } & Committed<Shown>)
  | ({ type: 'update'; previous?: Shown } & Committed<Shown>)
  | ({
      type: 'leave';
      reason: 'left' | 'expired' | 'filtered';
      lastSeenAt?: string;
      lingered?: boolean;
      /** The person was erased, and may not have been present. `occupant` then has only its `id`. */
      erased?: true;
    } & Committed<Shown>);

/** A line of `changes()`. */
export type ChangesLine<Data = AnyData, Shown = Occupant<Data>> =
  | { type: 'reset'; revision: number }
  | { type: 'present'; occupant: Shown }
  | { type: 'synced'; revision: number }
  | { type: 'heartbeat'; revision: number }
  | Change<Data, Shown>;

/** A line of a feed that was asked for awareness. The value is whole, or null when it has ended. */
export type AwarenessLine<Awareness = AnyData> = {
  type: 'awareness';
  id: string;
  lease: string;
  awareness: Awareness | null;
};

/** What a live room with awareness adds to each occupant: the value of each of their tabs, by lease. */
export type Aware<Awareness = AnyData> = { awareness: Readonly<Record<string, Awareness>> };

/** Why the room's data gives a collector no result: the problem document that a collect would answer with. */
export type CollectProblem = { status: number; code: string; detail: string };

/** A line of `results()`. */
export type ResultLine<Result = unknown> =
  | { type: 'result'; revision: number; result: Result }
  | { type: 'problem'; revision: number; problem: CollectProblem }
  | { type: 'heartbeat'; revision: number };

/** A revision, or a time as a `Date` or in ISO 8601. */
export type Moment = number | string | Date;

/** One unbroken stay, cut to the range that was asked for. */
export interface Visit<Data = AnyData> {
  id: string;
  /** As last seen in it. */
  data: Data;
  from: string;
  /** Null if it was still going on at the end of the range, and then so is `reason`. */
  to: string | null;
  seconds: number;
  /** Both are null if a late event began or ended it. */
  fromRevision: number | null;
  toRevision: number | null;
  reason: 'left' | 'expired' | 'moved' | 'continued' | null;
  /** With the option `step`: the start of the step that it lies in. */
  step?: string;
}

export interface Contact {
  id: string;
  seconds: number;
  first: string;
  last: string;
}

export interface OccupancyStep {
  from: string;
  to: string;
  min: number;
  max: number;
  /** Weighted by time. */
  average: number;
  entered: number;
  left: number;
}
