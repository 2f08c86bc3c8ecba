// Released databases hold exactly this. A change goes into a further migration, never in here.
//
// The work is done in functions because a session keeps their plans, even behind a pooler. Times are
// milliseconds since 1970. Lists arrive as one text, each item followed by a separator that no item holds.

/** Plans are kept, so one made while a table was empty must still suit a million rows. */
const BY_INDEX = 'set enable_seqscan = off set enable_bitmapscan = off set enable_sort = off set jit = off';

const TABLES = `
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

const BASICS = `
create function roomstream_now() returns float8 language sql as
  $$ select floor(date_part('epoch', clock_timestamp()) * 1000) $$;

create function roomstream_items(list text, separator text) returns text[] language sql immutable as
  $$ select string_to_array(left(list, -1), separator) $$;

-- Advisory locks span the database, so the key includes which schema's tables these are.
create function roomstream_key(name text) returns bigint language sql stable as
  $$ select hashtextextended(name, 'roomstream_rooms'::regclass::oid::bigint) $$;

create function roomstream_check(p_format integer, p_epoch text) returns void language plpgsql stable as $$
begin
  if pg_is_in_recovery() then
    raise 'the database is a standby, and may be behind';
  end if;
  if not exists (select from roomstream_store where format = p_format and epoch = p_epoch) then
    raise 'the store has been replaced or upgraded; restart this node';
  end if;
end $$;
`;

const READING = `
-- The head, and how a copy reaches it. A small step comes along, so that it takes no further statement.
create function roomstream_look(
  p_room text, p_version bigint, p_revision bigint, p_at float8,
  out standing json, out changes text, out holdings text
) language plpgsql stable ${BY_INDEX} as $$
declare
  r roomstream_rooms;
  way text := 'whole';
  size bigint;
  pieces bigint;
  records bigint;
begin
  select * into r from roomstream_rooms where room = p_room;
  if not found then
    select false, floor_revision, floor_version, floor_at, 0 into r.stored, r.revision, r.version, r.at, r.count
      from roomstream_store where only_row;
  end if;
  -- Times are compared too: a failover that lost commits gives their numbers to other commits.
  if (p_version, p_revision, p_at) = (r.version, r.revision, r.at) then
    way := 'same';
  elsif p_version between r.kept_version and r.version - 1 and p_at = (
    case when p_revision = r.kept_revision then r.kept_at
    else (select at from roomstream_changes where room = p_room and revision = p_revision and piece = 0) end)
  then
    select count(*), coalesce(sum(bytes), 0) into pieces, size from (
      select bytes from roomstream_changes where room = p_room and revision > p_revision limit 100001) c;
    select count(*) into records from (
      select from roomstream_holdings where room = p_room and version > p_version
      order by version limit 1001) h;
    if size <= 500000 and records <= 1000 then
      way := 'included';
      changes := array_to_string(array(
        select block from roomstream_changes where room = p_room and revision > p_revision
        order by revision, piece), '');
      holdings := array_to_string(array(
        select record from roomstream_holdings where room = p_room and version > p_version
        order by version), '');
    elsif size <= 64000000 and pieces <= 100000 then
      way := 'log';
    end if;
  end if;
  standing := json_build_object('way', way, 'exists', r.room is not null, 'now', roomstream_now(),
    'head', json_build_object('revision', r.revision, 'version', r.version, 'count', r.count,
      'capacity', r.capacity, 'at', r.at, 'due', r.due, 'stored', r.stored));
end $$;

create function roomstream_occupants_page(p_room text, p_after text) returns table (id text, line text)
language sql stable ${BY_INDEX} as $$
  select id, line from (
    select id, line, sum(octet_length(line)) over (order by id rows unbounded preceding) as total from (
      select id, line from roomstream_occupants where room = p_room and id > p_after order by id limit 2000) o
  ) o where total - octet_length(line) < 500000
$$;

create function roomstream_holdings_page(p_room text, p_version bigint, p_after text)
returns table (version bigint, id text, record text) language sql stable ${BY_INDEX} as $$
  select version, id, record from roomstream_holdings
  where room = p_room and (version, id) > (p_version, p_after) order by version, id limit 1000
$$;

create function roomstream_changes_page(p_room text, p_revision bigint, p_piece integer, p_up_to bigint)
returns table (revision bigint, piece integer, last boolean, block text) language sql stable ${BY_INDEX} as $$
  select revision, piece, last, block from (
    select *, sum(bytes) over (order by revision, piece rows unbounded preceding) as total from (
      select * from roomstream_changes
      where room = p_room and (revision, piece) >= (p_revision, p_piece) and revision <= p_up_to
      order by revision, piece limit 1000) c
  ) c where total - bytes < 200000
$$;

create function roomstream_kept(p_room text, out revision bigint, out at float8) language sql stable as $$
  select coalesce(kept_revision, floor_revision), coalesce(kept_at, floor_at)
  from roomstream_store left join roomstream_rooms on room = p_room
$$;

-- A binary search, since times never fall as revisions rise. Null for a time that is not kept.
create function roomstream_revision_at(p_room text, p_time float8) returns bigint
language plpgsql stable ${BY_INDEX} as $$
declare
  low bigint;
  high bigint := (select revision from roomstream_rooms where room = p_room);
  middle bigint;
begin
  select revision into low from roomstream_kept(p_room) where at <= p_time;
  while low < high loop
    middle := (low + high + 1) / 2;
    if (select at from roomstream_changes where room = p_room and revision = middle and piece = 0) <= p_time then
      low := middle;
    else
      high := middle - 1;
    end if;
  end loop;
  return low;
end $$;
`;

const WRITING = `
-- The room's mutex across nodes, held to the end of the transaction. Unlike a row's lock it needs no
-- row, writes nothing, and lets history be trimmed meanwhile.
create function roomstream_acquire(p_room text, p_wait_ms integer) returns boolean
language plpgsql set lock_timeout = 0 as $$
begin
  if current_setting('synchronous_commit') = 'off' then
    set local synchronous_commit = on;
  end if;
  if pg_try_advisory_xact_lock(roomstream_key(p_room)) then
    return true;
  elsif p_wait_ms = 0 then
    return false;
  end if;
  begin
    perform set_config('lock_timeout', p_wait_ms::text, true);
    perform pg_advisory_xact_lock(roomstream_key(p_room));
    return true;
  exception when lock_not_available then
    return false;
  end;
end $$;

-- Being volatile, this looks at the room as it is after the wait. All null if the lock was not had.
create function roomstream_lock(
  p_room text, p_version bigint, p_revision bigint, p_at float8, p_wait_ms integer,
  out standing json, out changes text, out holdings text
) language plpgsql as $$
begin
  if roomstream_acquire(p_room, p_wait_ms) then
    select * into standing, changes, holdings from roomstream_look(p_room, p_version, p_revision, p_at);
  end if;
end $$;

-- The idle timeout misses a node that froze in the middle of a message, so those who wait end its session.
create function roomstream_evict(p_room text, p_silent_ms integer) returns void language plpgsql as $$
begin
  perform pg_terminate_backend(pid) from pg_stat_activity
  where usename = session_user and datname = current_database() and wait_event_type = 'Client'
    and state_change < clock_timestamp() - p_silent_ms * interval '1 ms'
    and pid in (select pid from pg_locks where locktype = 'advisory' and granted and objsubid = 1
      and (classid::bigint << 32 | objid::bigint) = roomstream_key(p_room));
end $$;

-- Under the room's lock, and committed at once. The floor's lock, named '', keeps the floor from rising
-- before readers see the claim. A claim that a crash loses is harmless: the room is back at the floor.
create function roomstream_claim(p_room text) returns void language plpgsql as $$
begin
  set local synchronous_commit = off;
  perform pg_advisory_xact_lock_shared(roomstream_key(''));
  insert into roomstream_rooms (room, stored, revision, version, at, kept_version, kept_revision, kept_at)
  select p_room, false, floor_revision, floor_version, floor_at, floor_version, floor_revision, floor_at
  from roomstream_store;
end $$;

create function roomstream_put_occupants(p_room text, p_gone text, p_ids text, p_lines text) returns void
language plpgsql ${BY_INDEX} as $$
declare
  gone text[] := roomstream_items(p_gone, E'\\n');
begin
  if p_gone <> '' then
    delete from roomstream_occupants where room = p_room and id = any (gone);
  end if;
  insert into roomstream_occupants (room, id, line)
  select p_room, * from unnest(roomstream_items(p_ids, E'\\n'), roomstream_items(p_lines, E'\\n'))
  on conflict (room, id) do update set line = excluded.line;
end $$;

create function roomstream_put_holdings(p_room text, p_version bigint, p_block text) returns void
language plpgsql as $$
begin
  insert into roomstream_holdings (room, id, version, record, dropped_at)
  select p_room, split_part(line, E'\\t', 1), p_version, line || E'\\n',
    case when strpos(line, E'\\t') = 0 then roomstream_now() end
  from unnest(roomstream_items(p_block, E'\\n')) line
  on conflict (room, id) do update
  set version = excluded.version, record = excluded.record, dropped_at = excluded.dropped_at;
end $$;

create function roomstream_put_changes(
  p_room text, p_revisions bigint[], p_pieces integer[], p_lasts boolean[], p_ats float8[],
  p_changes integer[], p_bytes integer[], p_blocks text
) returns void language plpgsql as $$
begin
  insert into roomstream_changes (room, revision, piece, last, at, changes, bytes, block)
  select p_room, * from unnest(
    p_revisions, p_pieces, p_lasts, p_ats, p_changes, p_bytes, roomstream_items(p_blocks, E'\\f'));
end $$;

-- Last in a commit, so that the row is locked only briefly.
create function roomstream_advance(
  p_room text, p_revision bigint, p_version bigint, p_count bigint, p_capacity bigint, p_at float8,
  p_due float8, p_changes bigint, p_bytes bigint
) returns void language plpgsql ${BY_INDEX} as $$
begin
  update roomstream_rooms
  set stored = true, revision = p_revision, version = p_version, count = p_count, capacity = p_capacity,
    at = p_at, due = p_due, kept_changes = kept_changes + p_changes, kept_bytes = kept_bytes + p_bytes
  where room = p_room;
  if not found then
    raise 'the room has no row';
  end if;
end $$;

create function roomstream_purge(
  p_room text, p_revision bigint, p_version bigint, p_capacity bigint, p_at float8
) returns void language plpgsql ${BY_INDEX} as $$
begin
  delete from roomstream_occupants where room = p_room;
  delete from roomstream_holdings where room = p_room;
  delete from roomstream_changes where room = p_room;
  delete from roomstream_rooms where room = p_room;
  if p_capacity is not null then
    insert into roomstream_rooms
      (room, stored, revision, version, capacity, at, kept_version, kept_revision, kept_at)
    values (p_room, true, p_revision, p_version, p_capacity, p_at, p_version, p_revision, p_at);
  else
    perform pg_advisory_xact_lock(roomstream_key(''));
    update roomstream_store set floor_revision = greatest(floor_revision, p_revision),
      floor_version = greatest(floor_version, p_version) + 1, floor_at = greatest(floor_at, p_at)
    where only_row;
  end if;
end $$;
`;

// Each of these does a bounded amount, and says whether it found anything to do.
const TRIMMING = `
create function roomstream_drop(p_rooms text[], p_up_to bigint[]) returns boolean
language plpgsql ${BY_INDEX} as $$
declare
  gone roomstream_rooms;
  cuts roomstream_rooms[] := '{}';
begin
  -- Every deletion comes before any room's row is locked, which is the order of a purge too.
  for i in 1 .. coalesce(cardinality(p_rooms), 0) loop
    with deleted as (
      delete from roomstream_changes where room = p_rooms[i] and revision <= p_up_to[i]
      returning revision, at, changes, bytes)
    select p_rooms[i], max(revision), max(at), sum(changes), sum(bytes)
      into gone.room, gone.revision, gone.at, gone.kept_changes, gone.kept_bytes from deleted;
    if gone.revision is not null then
      cuts := cuts || gone;
    end if;
  end loop;
  foreach gone in array cuts loop
    update roomstream_rooms set kept_revision = gone.revision, kept_at = gone.at,
      kept_changes = kept_changes - gone.kept_changes, kept_bytes = kept_bytes - gone.kept_bytes
    where room = gone.room;
  end loop;
  return cardinality(cuts) > 0;
end $$;

create function roomstream_trim_long(p_changes float8) returns boolean language sql set jit = off as $$
  select roomstream_drop(array_agg(room), array_agg(up_to)) from (
    select room, (
      select max(revision) from (
        select revision, sum(changes) over (order by revision, piece rows unbounded preceding) - changes as before
        from roomstream_changes c where c.room = r.room order by revision, piece limit 1000
      ) c where before < kept_changes - p_changes) as up_to
    from roomstream_rooms r where kept_changes > p_changes limit 10
  ) cuts
$$;

create function roomstream_trim_old(p_seconds float8, p_bytes float8) returns boolean
language sql ${BY_INDEX} as $$
  select roomstream_drop(array_agg(room), array_agg(up_to)) from (
    select room, max(revision) as up_to from (
      select room, revision, at, sum(bytes) over (order by at, revision rows unbounded preceding) - bytes as before
      from roomstream_changes order by at, revision limit 2000
    ) c
    where at <= (select roomstream_now()) - p_seconds * 1000
      or before < (select sum(kept_bytes) from roomstream_rooms) - p_bytes
    group by room
  ) cuts
$$;

create function roomstream_trim_holdings(p_age_ms float8) returns boolean language plpgsql ${BY_INDEX} as $$
declare
  cutoff float8 := roomstream_now() - p_age_ms;
  cut record;
begin
  for cut in
    with gone as (
      delete from roomstream_holdings where ctid = any (array(
        select ctid from roomstream_holdings where dropped_at <= cutoff limit 5000 for update skip locked))
      returning room, version)
    select room, max(version) as version from gone group by room
  loop
    update roomstream_rooms set kept_version = greatest(kept_version, cut.version) where room = cut.room;
  end loop;
  return found;
end $$;

-- Claims left by nodes that died.
create function roomstream_trim_claims() returns boolean language plpgsql as $$
declare
  claim text;
  freed boolean := false;
begin
  for claim in select room from roomstream_rooms where not stored limit 50 loop
    if roomstream_acquire(claim, 0) then
      delete from roomstream_rooms where room = claim and not stored;
      freed := true;
    end if;
  end loop;
  return freed;
end $$;
`;

export const FORMAT_1 = TABLES + BASICS + READING + WRITING + TRIMMING;
