// Fastify + PostgreSQL. A write locks its room's row to take a revision. The whole transaction is
// one prepared statement, so the lock is never held across a round trip.
import pg from 'pg';
import { arrivals, idOf, lineOf } from '../crowd.js';
import { enterBody, JSON_TYPE, OCCUPANT, type OfOccupant, serve } from './peer.js';

const pool = new pg.Pool({ connectionString: process.argv[2], idleTimeoutMillis: 0 });
await pool.query(`
  CREATE SCHEMA peer;
  CREATE TABLE peer.rooms (room text PRIMARY KEY, revision int NOT NULL);
  CREATE TABLE peer.occupants (
    room text COLLATE "C", id text COLLATE "C", line text NOT NULL, PRIMARY KEY (room, id))`);

const LOCK =
  'WITH locked AS (UPDATE peer.rooms SET revision = revision + 1 WHERE room = $1 RETURNING revision)';
const ENTER = `${LOCK}, entered AS (
  INSERT INTO peer.occupants SELECT $1, $2, $3 || revision || '}' FROM locked
  ON CONFLICT (room, id) DO UPDATE SET line = excluded.line RETURNING line, xmax = 0 AS new)
  SELECT revision, line, new FROM locked, entered`;
const LEAVE = `${LOCK}, gone AS (DELETE FROM peer.occupants USING locked WHERE room = $1 AND id = $2 RETURNING id)
  SELECT revision, EXISTS (SELECT FROM gone) AS changed FROM locked`;
const select = async (what: string, room: string) =>
  (await pool.query({ text: `SELECT ${what} FROM peer.occupants WHERE room = $1`, values: [room] })).rows;

await serve({
  async fill(room, size) {
    await pool.query('INSERT INTO peer.rooms VALUES ($1, 1)', [room]);
    for (const indexes of arrivals(size, 50_000)) {
      await pool.query(
        `INSERT INTO peer.occupants SELECT $1, * FROM unnest(string_to_array($2, '|'), string_to_array($3, '|'))`,
        [room, indexes.map(idOf).join('|'), indexes.map(lineOf).join('|')],
      );
    }
    await pool.query('VACUUM ANALYZE peer.occupants');
  },
  count: async (room) => (await select('count(*)::int', room))[0].count,
  routes(app) {
    app.put<OfOccupant>(OCCUPANT, { schema: { body: enterBody } }, async ({ params, body }, reply) => {
      const { room, id } = params;
      const start = JSON.stringify({ id, data: body.data, enteredAt: new Date().toISOString() }).slice(0, -1);
      const values = [room, id, `${start},"revision":`];
      const [row] = (await pool.query({ name: 'enter', text: ENTER, values })).rows;
      reply.code(row.new ? 201 : 200).type(JSON_TYPE);
      return `{"revision":${row.revision},"changed":true,"occupant":${row.line}}`;
    });
    app.delete<OfOccupant>(OCCUPANT, async ({ params }) => {
      return (await pool.query({ name: 'leave', text: LEAVE, values: [params.room, params.id] })).rows[0];
    });
  },
});
