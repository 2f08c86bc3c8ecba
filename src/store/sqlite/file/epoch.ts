import { encodeChange } from '../../change-block.js';
import { revisionAfterStep } from '../../rules.js';
import { Blocks } from './blocks.js';
import type { Database } from './database.js';
import { flushWhole } from './journal.js';
import { NO_RECORDS } from './record.js';
import { findRoom, headOf, type RoomRow } from './room-rows.js';
import { Unflushed } from './unflushed.js';

// A backup and its original, or a directory and the database that it was migrated to, share a past and then go
// their own ways. One of the two is marked. When that one is opened it takes a new epoch, and steps past every
// revision that the other can have given out by then.

export const NEW_EPOCH = 'UPDATE store SET epoch = lower(hex(randomblob(8)))';

export function markForNewEpoch(database: Database): void {
  database.run('UPDATE store SET needs_new_epoch = 1');
}

export function startNewEpochIfMarked(database: Database): void {
  if (!database.value('SELECT needs_new_epoch FROM store')) return;
  database.transaction(() => {
    const blocks = new Blocks(database);
    flushWhole(database, blocks);
    const highest = (column: string) =>
      database.value(
        `SELECT max(${column}) FROM (SELECT floor_${column} AS ${column} FROM store
         UNION ALL SELECT ${column} FROM floors UNION ALL SELECT ${column} FROM rooms)`,
      );
    const now = Date.now();
    const revision = revisionAfterStep(highest('revision'), now);
    const floor = [revision, highest('version') + 1, highest('at')];
    database.run('UPDATE store SET floor_revision = ?, floor_version = ?, floor_at = ?', ...floor);
    database.run('DELETE FROM floors');
    const after = (key: number) => findRoom(database, 'key > ? ORDER BY key', key);
    for (let row = after(0); row; row = after(row.key)) stepOf(row, revision, now).write(database, blocks);
    database.run(`${NEW_EPOCH}, needs_new_epoch = 0`);
  });
}

function stepOf(row: RoomRow, revision: number, now: number): Unflushed {
  const at = Math.max(now, row.at);
  const neitherSide = { before: undefined, after: undefined, lastSeenAt: undefined };
  const changeText = encodeChange({ revision, at, ...neitherSide, stepFrom: row.revision });
  return new Unflushed(row.key, {
    ...NO_RECORDS,
    room: row.name,
    head: { ...headOf(row), revision, version: row.version + 1, at },
    changes: 1,
    bytes: changeText.length,
    firstAt: at,
    changeText,
  });
}
