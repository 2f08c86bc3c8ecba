import type { Retention } from '../../../room/store.js';
import { retentionCovering } from '../../rules.js';
import { Blocks } from './blocks.js';
import type { Database } from './database.js';
import { writeFacts } from './fact-rows.js';
import { FORMAT, migrate } from './format.js';
import { flushWhole } from './journal.js';

/** Brings a file to today's format, wholly or not at all, and gives the format that it had. */
export function upgrade(database: Database): number {
  const format = database.value('PRAGMA user_version');
  if (format === FORMAT) return format;
  database.transaction(() => {
    migrate(database, format);
    if (format < 4) adoptHistory(database);
  });
  return format;
}

/** Before format 4, a file held neither its bounds on history nor what each room had lost. */
function adoptHistory(database: Database): void {
  flushWhole(database, new Blocks(database));
  database.run(`UPDATE rooms SET lost = 'age' WHERE kept_revision > 0`);
  database.run('UPDATE rooms SET kept_at = 0 WHERE kept_revision = 0');
  const held = database.get<Retention>(
    `SELECT (?1 - coalesce(min(oldest_at), ?1)) / 1000.0 AS seconds, coalesce(max(changes), 0) AS changes,
       total(bytes) AS bytes FROM rooms`,
    Date.now(),
  );
  writeFacts(database, 'retention', Object.entries(retentionCovering(held as Retention)));
}
