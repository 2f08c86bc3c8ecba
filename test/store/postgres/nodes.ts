import { expect, onTestFinished } from 'vitest';
import { NEW_STORE_FLOOR, type Store } from '../../../src/room/store.js';
import { PostgresStore } from '../../../src/store/postgres/postgres-store.js';
import { freshDatabaseUrl, sql } from '../../support/postgres.js';
import { startRelay } from '../../support/postgres-relay.js';
import { ModelRoom } from '../model-room.js';

interface Options {
  poolSize?: number;
  listenUrl?: string;
  /** A concurrent test passes its own. */
  context?: { onTestFinished: typeof onTestFinished };
}

/** A node's store, closed when the test ends. */
export async function openNode(url: string, { context = { onTestFinished }, ...options }: Options = {}) {
  const store = await PostgresStore.open(url, options);
  context.onTestFinished(() => store.close());
  return store;
}

/** Two nodes of a new store, each with its copy of one room. The first is behind a relay. */
export async function twoNodes({ poolSize, context = { onTestFinished } }: Options = {}) {
  const url = await freshDatabaseUrl();
  const relay = await startRelay(url);
  context.onTestFinished(relay.close);
  const a = await ModelRoom.load(await openNode(relay.url, { poolSize, context }), 'hall');
  const b = await ModelRoom.load(await openNode(url, { poolSize, context }), 'hall');
  return { url, relay, a, b };
}

/** A batch of one room, which waits for its lock. */
export const lock = (store: Store, room: string, known = NEW_STORE_FLOOR) =>
  store.transact(new Map([[room, known]]), { alone: true });

/** A commit that only sets the room's capacity. */
export function capping({ name: room, head }, capacity: number) {
  const next = { ...head, version: head.version + 1, capacity, stored: true };
  return { room, head: next, changes: [], leaseSets: [], purge: false };
}

export const roomOn = ({ store }: { store: Store }, name: string) => ModelRoom.load(store, name);

export async function catchUp(room: ModelRoom) {
  const update = await room.store.fetch(room.name, room.head);
  await room.apply(update);
  return update;
}

export function expectSameCopy(one: ModelRoom, other: ModelRoom) {
  const state = ({ head, entries, leases }: ModelRoom) => ({
    head,
    lines: [...entries.values()].map(({ line }) => line).sort(),
    leases: [...leases].map((leaseSet) => JSON.stringify(leaseSet)).sort(),
  });
  expect(state(one)).toEqual(state(other));
}

export const eventually = <T>(look: () => T, { poll } = expect) =>
  poll(look, { timeout: 60_000, interval: 20 });

/** The gate for a race: resolves once some session waits for this room's lock. */
export function someoneWaitsFor(url: string, room: string) {
  const waiters = `select from pg_locks where locktype = 'advisory' and not granted
    and (classid::bigint << 32 | objid::bigint) = roomstream_key($1)`;
  return eventually(() => sql(url, waiters, [room])).not.toEqual([]);
}

/** All that the planner knows of the store's tables, once they have been analyzed. */
export async function statisticsOf(url: string): Promise<string> {
  const tables = await sql(url, 'select tablename from pg_tables where schemaname = current_schema()');
  await sql(url, `analyze ${tables.map(({ tablename }) => tablename)}`);
  const rows = await sql(url, 'select s::text from pg_stats s where schemaname = current_schema()');
  return rows.map(({ s }) => s).join('\n');
}
