// Left to itself, the page at /docs shows "string" and 9007199254740991, and offers to send them.

import { VERSION } from '../../version.js';

/** What "Try it out" offers to send, by operation and media type. */
export const BODIES: Record<string, Record<string, unknown>> = {
  enter: { 'application/json': { data: { team: 'red' } } },
  update: { 'application/json': { data: { team: 'blue' } } },
  batch: {
    'application/json': {
      operations: [
        { op: 'leave', id: 'dana' },
        { op: 'enter', id: 'ashley' },
      ],
    },
  },
  resumeRooms: { 'application/json': { after: { lobby: 0 }, follow: false } },
  setCapacity: { 'application/json': { capacity: 100 } },
  importOccupants: { 'application/json': [{ id: 'brett', team: 'red' }, { id: 'chris' }] },
};

const [EARLIER, LATER] = ['2026-01-01T09:00:00.000Z', '2026-01-01T09:30:00.000Z'];

/** By the name of a field or of a required parameter. */
const VALUES: Record<string, unknown> = {
  room: 'lobby',
  id: 'dana',
  data: { name: 'Dana', team: 'red' },
  lease: 'tab-1',
  ttl: 30,
  linger: 3,
  capacity: 100,
  revision: 42,
  fromRevision: 40,
  toRevision: 42,
  oldestRevision: 12,
  enteredAt: EARLIER,
  from: EARLIER,
  first: EARLIER,
  lastSeenAt: EARLIER,
  oldestTime: EARLIER,
  time: EARLIER,
  started: EARLIER,
  at: LATER,
  to: LATER,
  last: LATER,
  expiresAt: LATER,
  seconds: 1800,
  step: 3600,
  collector: 'groupingBy(data.team,counting())',
  where: 'data.score:gte:0',
  version: VERSION,
  access: 'service tokens',
  store: 'sqlite',
  result: { red: 2, blue: 1 },
  next: '/v1/rooms?after=lobby',
  status: 429,
  title: 'Too Many Requests',
  detail: 'Past the limit of 4 imports at a time (--max-imports).',
  code: 'limit-exceeded',
  limit: 'max-imports',
  requestId: '5c1e09ab-42',
  encoding: 'utf-8',
  delimiter: ',',
  sheet: 'Guests',
  rows: 'users',
  idColumn: 'email',
  columns: 'email',
  warnings: 'Line 14 looks like a footer, and was left out.',
};
const SOME = 3;

export interface Schema {
  type?: string | string[];
  enum?: unknown;
  const?: unknown;
  items?: Schema;
  examples?: unknown[];
}

/** A value of the schema's type for something of this name, where the page would make a poor one. */
export function exampleOf(name: string, schema: Schema): unknown {
  if (schema.enum || schema.const) return undefined;
  const [type] = [schema.type].flat();
  const value = Object.hasOwn(VALUES, name) ? VALUES[name] : undefined;
  if (type === 'array')
    return schema.items?.type === 'string' && typeof value === 'string' ? [value] : undefined;
  if (type === 'integer' || type === 'number') return typeof value === 'number' ? value : SOME;
  return typeof value === (type ?? 'object') ? value : undefined;
}

/** For `JSON.stringify`: gives each field of a schema its example. */
export function withExamples(key: string, value: unknown): unknown {
  if (key !== 'properties') return value;
  const fields = Object.entries(value as Record<string, Schema>).map(([name, schema]) => {
    const example = '$ref' in schema && name !== 'data' ? undefined : exampleOf(name, schema);
    return [name, example === undefined ? schema : { ...schema, examples: [example] }];
  });
  return Object.fromEntries(fields);
}
