import type { Right } from './grant.js';
import type { Place } from './quotas.js';

/** A request after validation, as far as access looks at it. */
export interface Validated {
  readonly params: { readonly room: string; readonly id?: string };
  readonly query: { readonly id?: readonly string[] } & Readonly<Record<string, unknown>>;
  readonly body?: { readonly operations?: readonly { readonly id: string }[] };
}

/** What a route says of itself in its config. A route that says nothing does not start. */
export interface Needs {
  /**
   * A right is checked in the room of the path. `rooms` is for a route whose handler checks each room
   * that it touches, `service` takes a service token, and `public` none.
   */
  readonly action: Right | 'rooms' | 'service' | 'public';
  /** The right that some requests need instead. */
  readonly stricter?: (request: Validated) => Right | undefined;
  /** The people whom a request concerns, unless that is the whole room. */
  readonly ids?: (request: Validated) => readonly string[] | undefined;
  /** What it counts as in a user's quota until its reply has ended. */
  readonly places?: (request: Validated) => readonly Place[];
  /** It also takes `access_token=`, because `EventSource` cannot send a header. */
  readonly tokenInQuery?: boolean;
}

declare module 'fastify' {
  interface FastifyContextConfig {
    /** @internal */
    needs?: Needs;
  }
}

const theOccupant = ({ params }: Validated) => [params.id as string];
const asList = ({ query }: Validated): Place[] =>
  query.sort === undefined && query.at === undefined && query.matched === undefined
    ? ['list']
    : ['list', 'query'];

export const PUBLIC: Needs = { action: 'public' };
export const SERVICE: Needs = { action: 'service' };
export const READ_ROOM: Needs = { action: 'read' };
export const READ_OCCUPANT: Needs = { action: 'read', ids: theOccupant };
export const READ_LIST: Needs = { action: 'read', places: asList };
export const READ_RESULT: Needs = {
  action: 'read',
  stricter: ({ query }) => (query.over === 'visits' ? 'history' : undefined),
  places: ({ query }) => (query.follow ? ['feed'] : ['list', 'query']),
  tokenInQuery: true,
};
export const READ_FEED: Needs = {
  action: 'read',
  ids: ({ query }) => query.id,
  places: () => ['feed'],
  tokenInQuery: true,
};
export const READ_HISTORY: Needs = {
  action: 'history',
  ids: ({ query }) => query.id,
  places: () => ['query'],
};
export const READ_ALL_HISTORY: Needs = { action: 'history', places: () => ['query'] };
export const LIST_ROOMS: Needs = { action: 'rooms', places: asList };
export const SCAN_ROOMS: Needs = { action: 'rooms', places: () => ['list', 'query'] };
export const FOLLOW_ROOMS: Needs = { action: 'rooms', places: () => ['feed'], tokenInQuery: true };
export const WRITE_OCCUPANT: Needs = { action: 'join', ids: theOccupant };
export const WRITE_BATCH: Needs = {
  action: 'join',
  ids: ({ body }) => body?.operations?.map(({ id }) => id),
};
export const WRITE_ROOM: Needs = { action: 'write' };
export const WRITE_IMPORT: Needs = { action: 'write', places: () => ['import'] };
