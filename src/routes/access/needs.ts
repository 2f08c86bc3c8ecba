import type { LimitName } from '../../model/limits.js';
import type { Right } from './grant.js';
import { kindsOf, type OperationTerms, type WriteKind } from './write-kinds.js';

type UserLimit = Extract<LimitName, `maxUser${string}`>;

/** A request after validation, as far as access looks at it. */
export interface Validated {
  readonly method: string;
  readonly params: { readonly room: string; readonly id?: string };
  readonly query: { readonly id?: readonly string[] } & Readonly<Record<string, unknown>>;
  readonly body?: {
    readonly ttl?: number | null;
    readonly operations?: readonly (OperationTerms & { readonly id: string })[];
  };
}

/** What a route says of itself in its config. A route that says nothing does not start. */
export interface Needs {
  /**
   * A right is checked in the room of the path. `rooms` is for a route whose handler checks each room
   * that it touches, `service` takes a service token, `service-write` one that may write, and `public` none.
   */
  readonly action: Right | 'rooms' | 'service' | 'service-write' | 'public';
  /** The right that some requests need instead. */
  readonly instead?: (request: Validated) => Right | undefined;
  /** The people whom a request concerns, unless that is the whole room. */
  readonly ids?: (request: Validated) => readonly string[] | undefined;
  /** What a write does, for a host's rule. */
  readonly kinds?: (request: Validated) => readonly WriteKind[];
  /** The limits of a user that it counts against until its reply has ended. */
  readonly limits?: (request: Validated) => readonly UserLimit[];
  /** It also takes `access_token=`, because `EventSource` cannot send a header. */
  readonly tokenInQuery?: boolean;
}

declare module 'fastify' {
  interface FastifyContextConfig {
    /** @internal */
    needs?: Needs;
  }
}

/** The options of a collect that choose nobody. With any other, counts could be made to spell out an id. */
const BLIND_OPTIONS = new Set([
  'collector',
  'follow',
  'every',
  'resume',
  'format',
  'consistency',
  'wait',
  'epoch',
]);

/** Whether a collect asks only how many are here now, which is all that the `count` right allows. */
export function isHeadCount(options: Readonly<Record<string, unknown>>): boolean {
  return (
    /^\s*counting\s*\(\s*\)\s*$/.test(options.collector as string) &&
    Object.keys(options).every((name) => BLIND_OPTIONS.has(name))
  );
}

const theOccupant = ({ params }: Validated) => [params.id as string];
const asList = ({ query }: Validated): UserLimit[] =>
  query.sort === undefined && query.at === undefined && query.matched === undefined
    ? ['maxUserLists']
    : ['maxUserLists', 'maxUserQueries'];

export const PUBLIC: Needs = { action: 'public' };
export const SERVICE: Needs = { action: 'service' };
export const WRITE_SERVICE: Needs = { action: 'service-write' };
export const COUNT_ROOM: Needs = { action: 'count' };
export const READ_ROOM: Needs = { action: 'read' };
export const READ_OCCUPANT: Needs = { action: 'read', ids: theOccupant };
export const READ_LIST: Needs = { action: 'read', limits: asList };
export const READ_RESULT: Needs = {
  action: 'read',
  instead: ({ query }) => (query.over === 'visits' ? 'history' : isHeadCount(query) ? 'count' : undefined),
  limits: ({ query }) => (query.follow ? ['maxUserFeeds'] : ['maxUserLists', 'maxUserQueries']),
  tokenInQuery: true,
};
export const READ_FEED: Needs = {
  action: 'read',
  ids: ({ query }) => query.id,
  limits: () => ['maxUserFeeds'],
  tokenInQuery: true,
};
export const READ_HISTORY: Needs = {
  action: 'history',
  ids: ({ query }) => query.id,
  limits: () => ['maxUserQueries'],
};
export const READ_ALL_HISTORY: Needs = { action: 'history', limits: () => ['maxUserQueries'] };
export const LIST_ROOMS: Needs = { action: 'rooms', limits: asList };
export const SCAN_ROOMS: Needs = { action: 'rooms', limits: () => ['maxUserLists', 'maxUserQueries'] };
export const FOLLOW_ROOMS: Needs = { action: 'rooms', limits: () => ['maxUserFeeds'], tokenInQuery: true };
export const WRITE_OCCUPANT: Needs = {
  action: 'join',
  ids: theOccupant,
  kinds: ({ method, query, body }) =>
    kindsOf([{ ...query, ...body, op: method === 'PUT' ? 'enter' : 'other' }]),
};
export const WRITE_BATCH: Needs = {
  action: 'join',
  ids: ({ body }) => body?.operations?.map(({ id }) => id),
  kinds: ({ body }) => kindsOf(body?.operations ?? []),
};
export const WRITE_ROOM: Needs = {
  action: 'write',
  kinds: ({ method, query }) => [method === 'PUT' ? 'capacity' : query.purge ? 'purge' : 'clear'],
};
export const WRITE_IMPORT: Needs = {
  action: 'write',
  kinds: () => ['import'],
  limits: () => ['maxUserImports'],
};
