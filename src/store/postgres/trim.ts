import type { Retention } from '../../room/store.js';
import { eraseSome } from './erasing.js';
import { BULK_ANSWER_MS } from './pool/connection.js';
import type { Database } from './pool/database.js';
import type { Identity } from './schema/schema.js';

/** A node whose copy has missed an ended lease for longer than this loads the room again. */
const DROPPED_LEASE_SET_MS = 300_000;
/** What a step has not done by then waits for the next trim, so that a backlog cannot delay a stop. */
const STEP_MS = 5000;
/** Nodes take turns by a lock whose name no room can have. */
const LOCK = `E'\\ttrim'`;
const TURN = `roomstream_acquire(${LOCK}, 0)`;

/** Waits for a step that is under way, and lets no other begin until this transaction has ended. */
export const HOLD_OFF_TRIMMING = `select pg_advisory_xact_lock_shared(roomstream_key(${LOCK}))`;

/** Works in short transactions, without any room's lock. Stops when another node is at it. The first two steps are `isRetained` in SQL. */
export async function trim(database: Database, identity: Identity, retention: Retention): Promise<void> {
  const steps: [call: string, ...values: number[]][] = [
    ['roomstream_trim_long($3)', retention.changes],
    ['roomstream_trim_old($3, $4)', retention.seconds, retention.bytes],
    ['roomstream_trim_holdings($3)', Math.min(DROPPED_LEASE_SET_MS, retention.seconds * 1000)],
    ['roomstream_trim_claims()'],
  ];
  await finishErasures(database, identity);
  for (const [call, ...values] of steps) {
    const text = `select case when ${TURN} then ${call} end from roomstream_check($1, $2)`;
    const deadline = performance.now() + STEP_MS;
    for (let more: boolean | null = true; more && performance.now() < deadline; ) {
      [, [more]] = await database.use((connection) =>
        connection.together(() =>
          Promise.all([
            connection.begin(),
            connection.row<[boolean | null]>(text, [...identity, ...values], BULK_ANSWER_MS),
            connection.query('commit', [], BULK_ANSWER_MS),
          ]),
        ),
      );
      if (more === null) return;
    }
  }
}

async function finishErasures(database: Database, identity: Identity): Promise<void> {
  const deadline = performance.now() + STEP_MS;
  for (let more = true; more && performance.now() < deadline; ) {
    more = await database.use(async (connection) => {
      const [, [turn]] = await connection.together(() =>
        Promise.all([
          connection.begin(),
          connection.row<[boolean]>(`select ${TURN} from roomstream_check($1, $2)`, [...identity]),
        ]),
      );
      const found = turn && (await eraseSome(connection));
      await connection.query('commit', [], BULK_ANSWER_MS);
      return found;
    });
  }
}
