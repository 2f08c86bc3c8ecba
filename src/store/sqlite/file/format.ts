import type { Database } from './database.js';

/** "Room" in ASCII. It tells our file from any other SQLite database. */
export const APPLICATION_ID = 0x526f6f6d;

/** A partial index serves only the queries that repeat its condition, so this must match `rooms_foldable`. */
export const NEEDS_COMPACTING = '(kept_revision > folded_revision OR unfolded > 2 * count + 1000)';

// Stored names are older than the code's: "folded" is compacted, a "pile" is a staging, and "holdings"
// are lease sets.

/** The step at index N takes format N to N + 1. Never change one that has been released; add another. */
const MIGRATIONS: readonly string[] = [
  `
  PRAGMA application_id = ${APPLICATION_ID};

  CREATE TABLE store (
    epoch TEXT NOT NULL,
    floor_revision INTEGER NOT NULL,
    floor_version INTEGER NOT NULL,
    floor_at INTEGER NOT NULL,
    bytes INTEGER NOT NULL -- of kept history, in all rooms
  );
  INSERT INTO store VALUES (lower(hex(randomblob(8))), 0, 0, 0, 0);

  CREATE TABLE journal (id INTEGER PRIMARY KEY, content BLOB NOT NULL, checksum INTEGER NOT NULL);

  CREATE TABLE rooms (
    key INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    revision INTEGER NOT NULL,
    version INTEGER NOT NULL,
    count INTEGER NOT NULL,
    capacity INTEGER,
    at INTEGER NOT NULL,
    due INTEGER,
    kept_revision INTEGER NOT NULL,
    kept_at INTEGER NOT NULL,
    oldest_at INTEGER, -- the time of the oldest kept change
    changes INTEGER NOT NULL, -- how many are kept
    bytes INTEGER NOT NULL, -- and their length
    folded_revision INTEGER NOT NULL, -- the blocks of entries show the room at this revision
    unfolded INTEGER NOT NULL -- changes and holdings written since then
  );
  CREATE INDEX rooms_due ON rooms (due) WHERE due IS NOT NULL;
  CREATE INDEX rooms_oldest ON rooms (oldest_at) WHERE oldest_at IS NOT NULL;
  CREATE INDEX rooms_changes ON rooms (changes);
  CREATE INDEX rooms_dead ON rooms (key) WHERE count = 0 AND capacity IS NULL AND changes = 0;
  CREATE INDEX rooms_foldable ON rooms (key) WHERE (kept_revision > folded_revision OR unfolded > 2 * count + 1000);
  CREATE TRIGGER room_added AFTER INSERT ON rooms
    BEGIN UPDATE store SET bytes = bytes + new.bytes; END;
  CREATE TRIGGER room_changed AFTER UPDATE OF bytes ON rooms
    BEGIN UPDATE store SET bytes = bytes + new.bytes - old.bytes; END;
  CREATE TRIGGER room_removed AFTER DELETE ON rooms
    BEGIN UPDATE store SET bytes = bytes - old.bytes; END;

  CREATE TABLE blocks (
    owner INTEGER NOT NULL, -- the key of a room or of a pile
    kind TEXT NOT NULL, -- 'changes', 'entries' or 'holdings'
    position INTEGER NOT NULL, -- the revision of the last change, or else the room's version
    id INTEGER NOT NULL, -- in texts, which are apart so that a block changes owner without being copied
    replaces INTEGER NOT NULL, -- some change in it is an update or a leave
    continued INTEGER NOT NULL, -- its last revision goes on in the next block
    PRIMARY KEY (owner, kind, position, id)
  ) WITHOUT ROWID;
  CREATE TABLE texts (id INTEGER PRIMARY KEY, content BLOB NOT NULL, checksum INTEGER NOT NULL);
  CREATE TABLE piles (key INTEGER PRIMARY KEY, room TEXT NOT NULL);
  `,
  `
  -- The floor in "store" is now the base, for the slots that have no row here.
  CREATE TABLE floors (
    slot INTEGER PRIMARY KEY,
    revision INTEGER NOT NULL,
    version INTEGER NOT NULL,
    at INTEGER NOT NULL
  );

  ALTER TABLE blocks ADD COLUMN stamp INTEGER NOT NULL DEFAULT 0;
  UPDATE blocks SET stamp = stamp_of(
    coalesce((SELECT name FROM rooms WHERE key = owner), (SELECT room FROM piles WHERE key = owner), ''),
    kind,
    coalesce((SELECT checksum FROM texts WHERE texts.id = blocks.id), 0)
  );

  -- With the name in it, the rooms that are due are listed without reading their rows.
  DROP INDEX rooms_due;
  CREATE INDEX rooms_due ON rooms (due, name) WHERE due IS NOT NULL;
  `,
  `
  -- From this format on, a lease set may hold a seq, and a block of changes may hold blanks.
  ALTER TABLE rooms ADD COLUMN erased INTEGER; -- the revision of its last erasure

  -- Erasures whose person may still be in the file. The id goes once no row holds it.
  CREATE TABLE erasures (room TEXT NOT NULL, revision INTEGER NOT NULL, id TEXT);
  CREATE INDEX erasures_room ON erasures (room, revision);
  `,
  `
  -- From this format on, a block of changes may hold a step or pages, and the journal may hold what is flushed already.
  ALTER TABLE store ADD COLUMN secret TEXT;
  UPDATE store SET secret = lower(hex(randomblob(32)));
  ALTER TABLE store ADD COLUMN needs_new_epoch INTEGER NOT NULL DEFAULT 0;
  ALTER TABLE rooms ADD COLUMN lost TEXT; -- what last took history from it

  CREATE TABLE facts (kind TEXT, key TEXT, value NUMERIC NOT NULL, PRIMARY KEY (kind, key)) WITHOUT ROWID;

  -- Unused rooms that have lost history, for one retention period from when they were forgotten.
  CREATE TABLE forgotten (
    name TEXT PRIMARY KEY,
    revision INTEGER NOT NULL,
    at INTEGER NOT NULL,
    lost TEXT NOT NULL,
    since INTEGER NOT NULL
  ) WITHOUT ROWID;
  CREATE INDEX forgotten_since ON forgotten (since);

  ALTER TABLE rooms ADD COLUMN last_event_at INTEGER;
  CREATE TABLE timed_rooms (
    key INTEGER PRIMARY KEY,
    name TEXT UNIQUE, -- null once the room is purged, until its events have been deleted
    kept_at INTEGER, -- its events are whole from this time on; null until some are committed
    lost TEXT,
    events INTEGER NOT NULL DEFAULT 0,
    bytes INTEGER NOT NULL DEFAULT 0,
    staged INTEGER NOT NULL DEFAULT 0, -- the version of the events that are not committed, or 0
    reviewed_time INTEGER NOT NULL DEFAULT ${Number.MIN_SAFE_INTEGER}, -- trimming has judged the events up to here
    reviewed_id TEXT NOT NULL DEFAULT '',
    first_absent INTEGER -- the earliest absent_from among those that it has judged and kept
  );
  CREATE TABLE events (
    owner INTEGER, -- the key of a timed room
    time INTEGER,
    id TEXT,
    tag INTEGER,
    version INTEGER NOT NULL, -- of the commit that first stored it
    absent_from INTEGER,
    text TEXT NOT NULL,
    PRIMARY KEY (owner, time, id, tag)
  ) WITHOUT ROWID;
  -- By day first, so that a commit changes the few pages of its days, and not one page for each person.
  CREATE INDEX events_person ON events (owner, time / 86400000, id, time, tag);
  CREATE TABLE event_days ( -- the days on which each person has events
    owner INTEGER,
    id TEXT,
    day INTEGER,
    PRIMARY KEY (owner, id, day)
  ) WITHOUT ROWID;
  CREATE TRIGGER event_added AFTER INSERT ON events BEGIN
    UPDATE timed_rooms SET events = events + 1, bytes = bytes + octet_length(new.id) + octet_length(new.text)
    WHERE key = new.owner;
    INSERT INTO event_days VALUES (new.owner, new.id, new.time / 86400000) ON CONFLICT DO NOTHING;
  END;
  CREATE TRIGGER event_replaced AFTER UPDATE ON events BEGIN
    UPDATE timed_rooms SET bytes = bytes + octet_length(new.text) - octet_length(old.text) WHERE key = new.owner;
  END;
  CREATE TRIGGER event_removed AFTER DELETE ON events BEGIN
    UPDATE timed_rooms SET events = events - 1, bytes = bytes - octet_length(old.id) - octet_length(old.text)
    WHERE key = old.owner;
    DELETE FROM event_days WHERE owner = old.owner AND id = old.id AND day = old.time / 86400000 AND NOT EXISTS (
      SELECT 1 FROM events WHERE owner = old.owner AND time / 86400000 = old.time / 86400000 AND id = old.id
    );
  END;
  `,
];

export const FORMAT = MIGRATIONS.length;

/** Takes the steps that a file of this format lacks, within the caller's transaction. */
export function migrate(database: Database, format: number): void {
  for (const step of MIGRATIONS.slice(format)) database.exec(step);
  database.exec(`PRAGMA user_version = ${FORMAT}`);
}
