import type { Retention } from '../../room/store.js';
import { fairShare } from '../rules.js';
import type { Epoch } from './epoch.js';
import { eraseSome } from './erasing.js';
import { BULK_ANSWER_MS } from './pool/connection.js';
import type { Database } from './pool/database.js';

/** A node whose copy has missed an ended lease for longer than this loads the room again. */
const DROPPED_LEASE_SET_MS = 300_000;
/** What a task has not done by then waits for the next trim, so that a backlog cannot delay a stop. */
const TASK_MS = 5000;
/** Nodes take turns by a lock whose name no room can have. */
const LOCK = `E'\\ttrim'`;
const TURN = `roomstream_acquire(${LOCK}, 0)`;

/** Waits for trimming that is under way, and lets no more begin until this transaction has ended. */
export const HOLD_OFF_TRIMMING = `select pg_advisory_xact_lock_shared(roomstream_key(${LOCK}))`;

/** Works in short transactions, without any room's lock. It leaves a task to another node that is at it. */
export async function trim(database: Database, epoch: Epoch, retention: Retention): Promise<void> {
  const call = (task: string, ...values: number[]) =>
    repeat(async () => {
      const text = `select case when ${TURN} then ${task} end`;
      const [row] = await epoch.commit<[boolean | null]>(text, values, BULK_ANSWER_MS);
      return row?.[0] ?? undefined;
    });
  const ageMs = retention.seconds * 1000;
  const noBound = Number.POSITIVE_INFINITY;

  await repeat(() =>
    database.transaction(async (connection) => {
      const [row] = await epoch.query<[boolean]>(connection, `select ${TURN}`);
      return row?.[0] ? eraseSome(connection) : undefined;
    }),
  );
  // A share that was worked out from history which is about to go anyway would be too small.
  const withinOtherBounds =
    (await call('roomstream_trim_old($1)', ageMs)) &&
    (await call('roomstream_trim_large($1, $2)', retention.changes, noBound)) &&
    (await call('roomstream_trim_events($1, $2, $3)', ageMs, retention.changes, noBound));
  const share = withinOtherBounds ? await shareOf(database, epoch, retention.bytes) : noBound;
  if (share < noBound) {
    await call('roomstream_trim_large($1, $2)', noBound, share);
    await call('roomstream_trim_events($1, $2, $3)', ageMs, noBound, share);
  }
  await call('roomstream_trim_lease_sets($1)', Math.min(DROPPED_LEASE_SET_MS, ageMs));
  await call('roomstream_trim_forgotten($1)', ageMs);
  await call('roomstream_trim_claims()');
}

/** `work` says whether there may be more to do, or nothing if it is another node's turn. True once all is done. */
async function repeat(work: () => Promise<boolean | undefined>): Promise<boolean> {
  const deadline = performance.now() + TASK_MS;
  let more = await work();
  while (more && performance.now() < deadline) more = await work();
  return more === false;
}

/** A room's events count as a room of their own. */
async function shareOf(database: Database, epoch: Epoch, bytes: number): Promise<number> {
  const [row] = await epoch.query<[number[] | null]>(
    database,
    `with sizes as not materialized (
       select kept_bytes as bytes from roomstream_rooms union all select bytes from roomstream_timed_rooms)
     select json_agg(bytes) from sizes where bytes > 0 and (select sum(bytes) from sizes) > $1::float8`,
    [bytes],
  );
  return fairShare(row?.[0] ?? [], bytes);
}
