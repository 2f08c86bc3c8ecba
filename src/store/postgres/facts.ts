import type { Fact, FactKind, Facts } from '../../room/store.js';
import type { Epoch } from './epoch.js';
import type { Database } from './pool/database.js';

/**
 * A mark names the oldest transaction that was still running at a read. Whatever that read could not see is
 * written by it or a later one. After a failover those numbers are given out again, so it names the epoch too.
 */
export class PostgresFacts implements Facts {
  readonly #database: Database;
  readonly #epoch: Epoch;

  constructor(database: Database, epoch: Epoch) {
    this.#database = database;
    this.#epoch = epoch;
  }

  async read(kind: FactKind, mark = ''): ReturnType<Facts['read']> {
    const { epoch } = this.#epoch.identity;
    const [markedEpoch, since] = mark.split('/');
    const [row] = await this.#epoch.query<[string, [string, number][] | null]>(
      this.#database,
      `select pg_snapshot_xmin(pg_current_snapshot())::text, json_agg(json_build_array(key, value))
       from roomstream_facts where kind = $1 and written_by >= $2`,
      [kind, markedEpoch === epoch ? since : '0'],
    );
    return { facts: new Map(row?.[1]), mark: `${epoch}/${row?.[0]}` };
  }

  async write(kind: FactKind, facts: readonly Fact[], { onlyRaise = false } = {}): Promise<void> {
    const [keys, values] = [facts.map(([key]) => key), facts.map(([, value]) => value)];
    await this.#epoch.commit('select roomstream_put_facts($1, $2, $3, $4)', [kind, keys, values, onlyRaise]);
  }
}
