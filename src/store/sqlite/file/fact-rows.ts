import type { Fact, FactKind } from '../../../room/store.js';
import type { Database } from './database.js';

export function readFacts(database: Database, kind: FactKind): Map<string, number> {
  return new Map(database.list('json_array(key, value)', 'SELECT * FROM facts WHERE kind = ?', kind));
}

export function writeFacts(
  database: Database,
  kind: FactKind,
  facts: readonly Fact[],
  onlyRaise = false,
): void {
  const set = `INSERT INTO facts VALUES (?, ?, ?)
    ON CONFLICT DO UPDATE SET value = excluded.value WHERE NOT ? OR excluded.value > value`;
  for (const [key, value] of facts) {
    if (value === null) database.run('DELETE FROM facts WHERE kind = ? AND key = ?', kind, key);
    else database.run(set, kind, key, value, Number(onlyRaise));
  }
}
