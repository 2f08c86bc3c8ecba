import { isObject } from '../model/json.js';
import { checkOptions } from '../model/options.js';
import { invalid, Problem, quote } from '../model/problem.js';
import type * as T from './types.js';

/** What an option's value must be. Over HTTP a schema says so; here a caller may have no compiler. */
type Kind = readonly [holds: (value: unknown) => boolean, description: string];
/** As a record, so that the compiler notices an option that is left out. */
type Kinds<Options> = Readonly<Record<keyof Options, Kind>>;

const isText = (value: unknown) => typeof value === 'string';
const isWhole = (value: unknown) => Number.isSafeInteger(value) && (value as number) >= 0;
const isListOf = (holds: Kind[0], value: unknown) => Array.isArray(value) && value.every(holds);

const TEXT: Kind = [isText, 'text'];
const TEXTS: Kind = [(value) => isText(value) || isListOf(isText, value), 'text, or a list of texts'];
const WHOLE: Kind = [isWhole, 'a whole number from 0'];
const COUNT: Kind = [(value) => isWhole(value) || value === Infinity, WHOLE[1]];
const SECONDS: Kind = [(value) => typeof value === 'number' && value > 0, 'a number above 0'];
const FLAG: Kind = [(value) => typeof value === 'boolean', 'true or false'];
const FUNCTION: Kind = [(value) => typeof value === 'function', 'a function'];
const REVISIONS: Kind = [(value) => isListOf(isWhole, value), 'a list of revisions'];
const REVISIONS_OR_ANY: Kind = [
  (value) => value === 'any' || isListOf(isWhole, value),
  'a list of revisions, or any',
];
/** An empty list would mean nobody to one reader, and everybody to another. */
const IDS: Kind = [
  (value) => value !== null && [value].flat().length > 0,
  'an id, or a list of at least one',
];
const TABLE: Kind = [
  (value) => value === 'all' || (isWhole(value) && value !== 0),
  'a number from 1, or all',
];
const NAME: Kind = [(value) => value !== null, 'a name'];
/** The room itself checks the value, for every door. */
const LATER: Kind = [() => true, ''];
const oneOf = (...values: string[]): Kind => [
  (value) => values.includes(value as string),
  values.join(' or '),
];

const signal: Kind = [(value) => value instanceof AbortSignal, 'an AbortSignal'];
const call: Kinds<T.CallOptions> = { signal, epoch: TEXT };
const write: Kinds<T.WriteOptions> = {
  ifRevision: WHOLE,
  ifRevisionIn: REVISIONS,
  unlessRevisionIn: REVISIONS,
  ...call,
};
const update: Kinds<T.UpdateOptions> = {
  ifOccupantRevision: WHOLE,
  ifOccupantRevisionIn: REVISIONS_OR_ANY,
  unlessOccupantRevisionIn: REVISIONS_OR_ANY,
  ...write,
};
const lease = { ttl: LATER, lease: NAME };
const criteria: Kinds<T.CriteriaOptions> = {
  where: TEXTS,
  sort: TEXTS,
  select: TEXTS,
  after: TEXT,
  skip: WHOLE,
  limit: WHOLE,
};
const version = { ...criteria, wait: FLAG, at: LATER, ...call };
const snapshot: Kinds<T.SnapshotOptions> = { ...version, matched: FLAG };
const listed: Kinds<T.ListOptions> = { onSummary: FUNCTION };
const span: Kinds<T.HistoryOptions> = { from: LATER, to: LATER, ...call };
const { after: _, ...shaping } = criteria;
const ofVisits = { id: IDS, by: TEXT };
const live: Kinds<T.LiveOptions & T.Selecting> = {
  id: IDS,
  where: TEXTS,
  select: TEXTS,
  signal,
  retries: COUNT,
};
const liveCollect: Kinds<T.LiveCollectOptions> = { ...criteria, every: SECONDS, retries: COUNT, ...call };

const reading: Kinds<T.ViewOptions> = {
  consistency: oneOf('snapshot', 'weak'),
  pastSeconds: SECONDS,
  ...version,
};
const importing = {
  mode: oneOf('merge', 'replace'),
  dryRun: FLAG,
  idColumn: TEXT,
  table: TABLE,
  sheet: TEXT,
  rows: TEXT,
  header: FLAG,
  duplicates: oneOf('first', 'last'),
  skipEmptyIds: FLAG,
  allRows: FLAG,
  quotes: FLAG,
  ...lease,
  ...write,
};

const reach = { prefix: TEXT, room: TEXTS, id: IDS };
const { after: _afterId, ...criteriaAcross } = criteria;
const across: Kinds<T.AcrossOptions> = { ...reach, ...criteriaAcross, ...call };
const resuming = { epoch: TEXT, follow: FLAG, previous: FLAG, reset: FLAG, onDisconnect: FUNCTION, ...live };

const CALLS = {
  apply: update,
  importFile: { contentType: TEXT, contentEncoding: TEXT, ...importing } satisfies Kinds<T.ImportFileOptions>,
  read: reading,
  readHistory: span,
  follow: {
    after: WHOLE,
    from: LATER,
    follow: FLAG,
    id: IDS,
    where: TEXTS,
    select: TEXTS,
    previous: FLAG,
    heartbeatSeconds: SECONDS,
    pastSeconds: SECONDS,
    epoch: TEXT,
  } satisfies Kinds<T.FollowOptions>,
  followCollect: {
    ...criteria,
    every: SECONDS,
    heartbeatSeconds: SECONDS,
    epoch: TEXT,
  } satisfies Kinds<T.FollowCollectOptions>,
  enter: { data: LATER, seq: LATER, ...lease, ...update } satisfies Kinds<T.EnterOptions & T.Sequenced>,
  update,
  leave: { lease: NAME, linger: LATER, seq: LATER, purge: FLAG, ...update } satisfies Kinds<T.LeaveOptions>,
  batch: write,
  import: {
    format: oneOf('ndjson', 'json', 'csv'),
    charset: TEXT,
    ...importing,
  } satisfies Kinds<T.ImportOptions>,
  clear: { purge: FLAG, ...write } satisfies Kinds<T.ClearOptions>,
  setCapacity: write,
  join: { data: LATER, linger: LATER, reenter: FLAG, ...lease, ...call } satisfies Kinds<T.JoinOptions>,
  info: call,
  get: call,
  leases: call,
  stream: { ...criteria, ...listed, ...call } satisfies Kinds<T.StreamOptions>,
  snapshot,
  snapshotStream: { ...version, ...listed },
  nextPage: call,
  collect: reading,
  collectVisits: { ...span, ...ofVisits, ...shaping },
  visitors: { ...span, ...listed } satisfies Kinds<T.VisitorsOptions>,
  visits: { ...span, ...ofVisits, ...shaping, ...listed } satisfies Kinds<T.VisitsOptions>,
  contacts: { ...span, same: TEXT, ...shaping, ...listed } satisfies Kinds<T.ContactsOptions>,
  occupancy: {
    ...span,
    step: SECONDS,
    timeZone: TEXT,
    where: TEXTS,
    ...listed,
  } satisfies Kinds<T.OccupancyOptions>,
  together: { ...span, same: TEXT } satisfies Kinds<T.TogetherOptions>,
  changes: { after: WHOLE, from: LATER, ...resuming } satisfies Kinds<T.ChangesOptions & T.Selecting>,
  live,
  results: { ...liveCollect, onDisconnect: FUNCTION } satisfies Kinds<T.ResultsOptions>,
  liveCollect,
  streamRooms: across,
  collectRooms: across,
  followRooms: {
    after: [(value) => isObject(value) && !(value instanceof Map), 'an object of revisions by room'],
    replay: FLAG,
    ...reach,
    ...resuming,
  } satisfies Kinds<T.AcrossChangesOptions & T.Selecting>,
  list: {
    prefix: TEXT,
    after: TEXT,
    occupied: FLAG,
    sort: TEXTS,
    skip: WHOLE,
    limit: COUNT,
    ...call,
  } satisfies Kinds<T.RoomListOptions>,
};

const OPERATION_FIELDS = new Set(['op', 'id', 'data', 'fixedData', 'ttl', 'lease', 'linger', 'seq', 'purge']);

export type CallName = keyof typeof CALLS;

/** Refuses an option that the call does not take, and one whose value is of the wrong kind. */
export function checkCall(name: CallName, options: object): void {
  const kinds: Readonly<Record<string, Kind>> = CALLS[name];
  checkOptions(name, options, kinds);
  for (const [option, value] of Object.entries(options)) {
    const [holds, description] = kinds[option] as Kind;
    if (value !== undefined && !holds(value)) throw invalid(`The option ${option} must be ${description}.`);
  }
}

export function checkIds(ids: unknown): void {
  if (ids === undefined || !IDS[0](ids)) throw invalid('The list of ids is empty.');
}

/** Refuses a field that no operation has. Whether the rest suit its `op` is checked with their values. */
export function checkFields(operation: unknown): void {
  if (!isObject(operation)) throw invalid('An operation must be an object.');
  for (const field in operation)
    if (!OPERATION_FIELDS.has(field))
      throw new Problem(400, 'unknown-field', `Unknown field ${quote(field)}.`);
}

export function listOf(texts: T.Texts | undefined): string[] | undefined {
  return texts === undefined ? undefined : [texts].flat();
}

/** The options with their criteria as a query takes them, which is as a URL has them. */
export function withCriteria<Options extends T.CriteriaTexts>({ where, sort, select, ...rest }: Options) {
  const joined = (paths: T.Texts | undefined) => (listOf(paths)?.length ? listOf(paths)?.join() : undefined);
  // The spread goes last: in Node 20, a field added after one gives each object a hidden class of its own.
  return { where: listOf(where), sort: joined(sort), select: joined(select), ...rest };
}
