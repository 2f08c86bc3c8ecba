import { type TProperties, type TSchema, Type } from 'typebox';
import { checker } from '../calls/check.js';
import * as feeds from '../calls/feeds.js';
import { Capacity, Data, epoch, Optional, strict } from '../calls/fields.js';
import * as history from '../calls/history.js';
import { importing } from '../calls/imports.js';
import * as reads from '../calls/reads.js';
import * as writes from '../calls/writes.js';
import { isObject } from '../model/json.js';
import { idText } from '../model/names.js';
import type { Operation } from '../room/write/operations.js';

// A call takes the options that `calls/` gives it for every door, and those below, which only code can state.

const only = (what: string, holds: (value: unknown) => boolean) =>
  Optional(Type.Refine(Type.Unknown(), holds, () => `must be ${what}`));
const signal = only('an AbortSignal', (value) => value instanceof AbortSignal);
const callback = only('a function', (value) => typeof value === 'function');
const seconds = Optional(Type.Number({ exclusiveMinimum: 0 }));
const label = Optional(Type.String());
const toggle = Optional(Type.Boolean());

/** Over HTTP, `If-Match` and `If-None-Match` state these. */
const revisions = Type.Array(Type.Integer({ minimum: 0 }));
const revisionsOrAny = Optional(Type.Union([revisions, Type.Literal('any')]));
const write = { ifRevisionIn: Optional(revisions), unlessRevisionIn: Optional(revisions), signal };
const update = { ifOccupantRevisionIn: revisionsOrAny, unlessOccupantRevisionIn: revisionsOrAny, ...write };

const listed = { onSummary: callback, signal };
const retrying = { retries: Optional(Type.Integer({ minimum: 0 })), signal };
const resuming = { reset: toggle, onDisconnect: callback, ...retrying };
const { ttl, lease } = writes.entering;
const format = Optional(Type.Enum(['ndjson', 'json', 'csv']));

const CALLS = {
  enter: {
    ...writes.entering,
    ...writes.resuming,
    ...writes.ordering,
    ...writes.occupantConditions,
    ...update,
  },
  update: { ...writes.occupantConditions, ...update },
  leave: { ...writes.leave, ...update },
  write: { ...writes.conditions, ...write },
  clear: { ...writes.clear, ...write },
  import: { format, ...importing, ...write },
  importFile: { contentType: label, contentEncoding: label, ...importing, ...write },
  join: { ...writes.join, ttl, lease, reenter: toggle, awareness: Optional(Data), signal },
  get: { ...epoch, signal },
  stream: { ...reads.stream, ...listed },
  snapshot: { ...reads.snapshot, signal },
  snapshotStream: { ...reads.stream, ...reads.version, ...listed },
  read: { ...reads.collect, pastSeconds: seconds, signal },
  collect: { ...reads.over, ...reads.collect, signal },
  collectVisits: { ...reads.over, ...history.visits, signal },
  readHistory: { ...history.range, signal },
  visitors: { ...history.visitors, ...listed },
  visits: { ...history.visits, ...listed },
  contacts: { ...history.contacts, ...listed },
  occupancy: { ...history.occupancy, ...listed },
  together: { ...history.together, signal },
  follow: { ...feeds.follow, heartbeatSeconds: seconds, pastSeconds: seconds },
  followCollect: { ...feeds.followCollect, heartbeatSeconds: seconds },
  changes: { ...feeds.follow, ...resuming },
  live: { ...feeds.filter, awareness: feeds.follow.awareness, ...retrying },
  results: { ...feeds.followCollect, onDisconnect: callback, ...retrying },
  liveCollect: { ...feeds.followCollect, ...retrying },
  readRooms: { ...reads.readRooms, signal },
  followRooms: { ...feeds.followRooms, ...resuming },
  listRooms: { ...reads.listRooms, signal },
} satisfies Record<string, TProperties>;

export type CallName = keyof typeof CALLS;
/** For the test that holds the public types to these schemas. */
export type OptionName<Call extends CallName> = keyof (typeof CALLS)[Call];

/** Options as a client would send them: one id is a list of one, and a list of paths is one text. */
export type Sent<Options> = {
  readonly [Name in keyof Options]: Name extends 'where' | 'id' | 'room'
    ? readonly string[] | Extract<Options[Name], undefined>
    : Name extends 'sort' | 'select'
      ? string | undefined
      : Options[Name];
};

const asList = (value: unknown) => [value].flat();
const asNames = (value: unknown) => asList(value).map(idText);
const asPaths = (value: unknown) =>
  Array.isArray(value) && value.every((path) => typeof path === 'string') ? value.join() || undefined : value;
/** An invalid date becomes words, which the room refuses as it would any other text that is no time. */
const asMoment = (value: unknown) =>
  value instanceof Date ? (value.toJSON() ?? String(value)) : typeof value === 'number' ? `${value}` : value;
const asCount = (value: unknown) => (value === Infinity ? Number.MAX_SAFE_INTEGER : value);

/** How the other ways in which code may write an option become the one that its schema has. */
const SPELLINGS = new Map<string, (value: unknown) => unknown>([
  ['where', asList],
  ['id', asNames],
  ['room', asNames],
  ['lease', idText],
  ['sort', asPaths],
  ['select', asPaths],
  ['at', asMoment],
  ['from', asMoment],
  ['to', asMoment],
  ['time', asMoment],
  ['limit', asCount],
  ['retries', asCount],
  ['heartbeatSeconds', asCount],
  // A schema would take a Map for an object with nothing in it.
  ['after', (value) => (value instanceof Map ? null : value)],
]);

const checkers = new Map(
  Object.entries(CALLS).map(([name, fields]) => [name, optionsChecker(strict(fields))]),
);

function optionsChecker(schema: TSchema): (options: unknown) => unknown {
  const check = checker(schema, 'option');
  return (options) => {
    if (!isObject(options)) return check(options);
    const sent = { ...options };
    for (const name in sent) {
      const spell = SPELLINGS.get(name);
      if (spell && sent[name] !== undefined) sent[name] = spell(sent[name]);
    }
    return check(sent);
  };
}

/** Refuses an option that the call does not take, and one whose value is of the wrong kind. */
export function checkCall<Options extends object>(name: CallName, options: Options): Sent<Options> {
  return checkers.get(name)?.(options) as Sent<Options>;
}

export const checkCapacity = checker(strict({ capacity: Capacity }), 'field');

// The room refuses a purge in a batch, and says why.
const OneOperation = strict({ ...writes.Operation.properties, purge: writes.leave.purge });
const checkOne = checker(OneOperation, 'field');
const checkMany = checker(strict({ operations: Type.Array(OneOperation) }), 'field');

const spelt = (operation: unknown) =>
  isObject(operation)
    ? { ...operation, id: idText(operation.id), time: asMoment(operation.time) }
    : operation;

export function checkOperation(operation: unknown): Operation {
  return checkOne(spelt(operation)) as Operation;
}

export function checkOperations(operations: unknown): Operation[] {
  const given = Array.isArray(operations) ? operations.map(spelt) : operations;
  return checkMany({ operations: given }).operations as Operation[];
}
