// Migrations change tables and their rows. Released databases hold exactly these, so a change goes into a
// further one. They call no function of ours: those are in functions.ts, and are replaced at every upgrade.
//
// Times are milliseconds since 1970.

const FORMAT_1 = `
create table roomstream_store (
  only_row boolean primary key default true check (only_row),
  format integer not null,
  epoch text not null,
  floor_revision bigint not null default 0,
  floor_version bigint not null default 0,
  floor_at float8 not null default 0
);
insert into roomstream_store (format, epoch) values (1, left(md5(gen_random_uuid()::text), 16));

create table roomstream_rooms (
  room text collate "C" primary key,
  -- False for a claim: an unused room, held at the floor of the moment while its first commit is decided.
  stored boolean not null,
  revision bigint not null,
  version bigint not null,
  count bigint not null default 0,
  capacity bigint,
  at float8 not null,
  due float8,
  -- A copy older than this version cannot catch up, and is loaded again.
  kept_version bigint not null,
  kept_revision bigint not null,
  kept_at float8 not null,
  kept_changes bigint not null default 0,
  kept_bytes bigint not null default 0
) with (fillfactor = 50);
create index roomstream_rooms_due on roomstream_rooms (due) where due is not null;

create table roomstream_occupants (
  room text collate "C",
  id text collate "C",
  line text not null,
  primary key (room, id)
) with (fillfactor = 90);

create table roomstream_holdings (
  room text collate "C",
  id text collate "C",
  version bigint not null,
  record text not null,
  -- A dropped record stays for a while, so that other nodes learn of it.
  dropped_at float8,
  primary key (room, id)
);
create index roomstream_holdings_version on roomstream_holdings (room, version, id);
create index roomstream_holdings_dropped on roomstream_holdings (dropped_at) where dropped_at is not null;

-- A row for each revision, or several for a large one.
create table roomstream_changes (
  room text collate "C",
  revision bigint,
  piece integer,
  last boolean not null,
  at float8 not null,
  changes integer not null,
  bytes integer not null,
  block text not null,
  primary key (room, revision, piece)
);
create index roomstream_changes_at on roomstream_changes (at, revision);
`;

const FORMAT_2 = `
alter table roomstream_store add oldest_format integer not null default 1;

-- A slot without a row stands at the floor in roomstream_store.
create table roomstream_floors (
  slot integer primary key,
  revision bigint not null,
  version bigint not null,
  at float8 not null
);
`;

const FORMAT_3 = `
-- The revision of the room's last erasure.
alter table roomstream_rooms add erased bigint;

-- Erasures whose person may still be in the log. Readers blank those changes until trimming has done so.
create table roomstream_erasures (
  room text collate "C",
  revision bigint,
  version bigint not null,
  at float8 not null,
  id text not null,
  -- The log is done up to this row.
  done_revision bigint not null default 0,
  done_piece integer not null default 0,
  primary key (room, revision)
);
`;

const FORMAT_4 = `
alter table roomstream_store
  drop oldest_format,
  add secret text not null default replace(gen_random_uuid()::text || gen_random_uuid()::text, '-', ''),
  -- Where this row was written: see roomstream_origin.
  add origin text;

alter table roomstream_holdings rename to roomstream_lease_sets;
alter index roomstream_holdings_pkey rename to roomstream_lease_sets_pkey;
alter index roomstream_holdings_version rename to roomstream_lease_sets_version;
alter index roomstream_holdings_dropped rename to roomstream_lease_sets_dropped;

-- What last took history from the room: 'age', 'size' or 'purge'. Earlier formats did not say.
alter table roomstream_rooms add lost text;
update roomstream_rooms set lost = 'age' where kept_revision > 0;

-- The names of forgotten rooms that had lost history, for one retention period after "since".
create table roomstream_forgotten (
  room text collate "C" primary key,
  at float8 not null,
  lost text not null,
  since float8 not null
);
create index roomstream_forgotten_since on roomstream_forgotten (since);

create table roomstream_facts (
  kind text collate "C",
  key text collate "C",
  value float8 not null,
  written_by xid8 not null default pg_current_xact_id(),
  primary key (kind, key)
);
create index roomstream_facts_written on roomstream_facts (kind, written_by);

-- Set for a room that keeps events by their real time.
alter table roomstream_rooms add last_event_at float8;

-- Whatever changes a room's events first locks its row here.
create table roomstream_timed_rooms (
  room text collate "C" primary key,
  kept_at float8 not null,
  lost text,
  events bigint not null default 0,
  bytes bigint not null default 0,
  -- The last cut, and the time that must pass out of retention before age can take anything more.
  cut_at float8 not null default '-infinity',
  next_cut_at float8 not null default 'infinity'
) with (fillfactor = 50);

create table roomstream_events (
  room text collate "C",
  time float8,
  id text collate "C",
  tag integer,
  version bigint not null,
  absent_from float8,
  bytes integer not null,
  record text not null,
  primary key (room, time, id, tag)
);
create index roomstream_events_person on roomstream_events (room, id, time, tag);

-- Which node does work that only one may do, such as sending webhooks.
create table roomstream_roles (
  role text primary key,
  node text not null,
  until float8 not null
);

-- ANALYZE copies sample values into pg_statistic, where they would outlive an erasure. Giving a column the
-- type that it has rewrites nothing, and deletes the samples that are there.
alter table roomstream_occupants
  alter id type text collate "C", alter id set statistics 0, alter line type text, alter line set statistics 0;
alter table roomstream_lease_sets
  alter id type text collate "C", alter id set statistics 0, alter record type text, alter record set statistics 0;
alter table roomstream_changes alter block type text, alter block set statistics 0;
alter table roomstream_erasures alter id type text, alter id set statistics 0;
alter table roomstream_events alter id set statistics 0, alter record set statistics 0;
alter table roomstream_facts alter key set statistics 0;
`;

/** The nth of these takes a database from format n - 1 to n. Format 0 is an empty schema. */
export const MIGRATIONS = [FORMAT_1, FORMAT_2, FORMAT_3, FORMAT_4];
