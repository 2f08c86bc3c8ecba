// Every function of the store. An upgrade drops those that it finds and creates these, so a change here
// needs a new format. The work is done in functions because a session keeps their plans, even behind a pooler.
//
// A list is one text. Each record ends with \f and has \x0b between its fields, which no field holds.

/** The SQLSTATE by which `roomstream_check` says that the node's epoch has ended. */
export const EPOCH_ENDED = 'RE001';

/** One record of a list. A field that is null or undefined is empty. */
export function recordOf(...fields: (string | number | boolean | null | undefined)[]): string {
  return `${fields.join('\v')}\f`;
}

/** Plans are kept, so one made while a table was empty must still suit a million rows. */
const BY_INDEX = `set enable_seqscan = off set enable_bitmapscan = off set jit = off set plan_cache_mode = force_generic_plan`;
/** For a function that reads one page, in the order of an index. */
const IN_INDEX_ORDER = `${BY_INDEX} set enable_sort = off`;

const records = (list: string) => `unnest(string_to_array(left(${list}, -1), E'\\f'))`;
/** The nth field of the record `item`. */
const field = (n: number, type = 'text') =>
  type === 'text'
    ? `split_part(item, E'\\x0b', ${n}) collate "C"`
    : `nullif(split_part(item, E'\\x0b', ${n}), '')::${type}`;

const EPOCHS = `
create function roomstream_now() returns float8 language sql as
  $$ select floor(date_part('epoch', clock_timestamp()) * 1000) $$;

-- The timeline, the table and the transaction that wrote the store's row. The row records them, so it no
-- longer matches after a promotion, a point-in-time recovery or the restore of a dump.
create function roomstream_origin(p_writer xid default pg_current_xact_id()::xid) returns text
language sql stable as $$
  select left(pg_walfile_name('0/2000000'), 8) || '/' || 'roomstream_store'::regclass::oid::text || '/' || p_writer::text
$$;

-- Guards all that a node does. Nodes of every release call it with these arguments.
create function roomstream_check(p_format integer, p_epoch text) returns boolean language plpgsql stable as $$
declare
  store record;
begin
  if pg_is_in_recovery() then
    raise 'the database is a standby, and may be behind';
  end if;
  select format, epoch, origin = roomstream_origin(xmin) as unmoved into strict store from roomstream_store;
  if store.format <> p_format then
    raise 'the store has format %, and this node has format %; replace this node', store.format, p_format;
  elsif store.epoch <> p_epoch or store.unmoved is not true then
    raise 'the database has failed over or been restored' using errcode = '${EPOCH_ENDED}';
  end if;
  return true;
end $$;

-- Starts a new epoch, with every room and floor at p_revision. Versions go there too, so that no copy from
-- before can pass for current. The block is what encodeChange gives for a step.
create function roomstream_step(p_revision bigint, p_now bigint) returns void language plpgsql as $$
begin
  delete from roomstream_rooms where not stored;
  insert into roomstream_changes (room, revision, piece, last, at, changes, bytes, block)
  select room, p_revision, 0, true, greatest(at, p_now), 1, 0,
    format(E'%s\\t%s\\tS%s\\t\\t\\n', p_revision, greatest(at, p_now), revision)
  from roomstream_rooms;
  update roomstream_rooms set revision = p_revision, version = p_revision, kept_version = p_revision,
    at = greatest(at, p_now), kept_changes = kept_changes + 1;
  update roomstream_floors set revision = p_revision, version = p_revision;
  -- Another cluster numbers its transactions in its own way.
  update roomstream_facts set written_by = default;
  update roomstream_store set floor_revision = p_revision, floor_version = p_revision,
    epoch = left(md5(gen_random_uuid()::text), 16), origin = roomstream_origin();
end $$;
`;

// These repeat slotOf and Floors of rules.ts.
const UNUSED_ROOMS = `
create function roomstream_slot(p_room text) returns integer language sql stable as $$
  select get_byte(hash, 0) * 256 + get_byte(hash, 1) from sha256(convert_to(p_room, 'UTF8')) hash
$$;

-- The row with which an unused room would begin: at its floor, and with what its name is known to have lost.
create function roomstream_unused(p_room text) returns roomstream_rooms language plpgsql stable ${BY_INDEX} as $$
declare
  r roomstream_rooms;
  own integer := roomstream_slot(p_room);
begin
  select revision, version, at into r.revision, r.version, r.at from roomstream_floors where slot = own;
  if not found then
    select floor_revision, floor_version, floor_at into r.revision, r.version, r.at
    from roomstream_store where only_row;
  end if;
  select at, lost into r.kept_at, r.lost from roomstream_forgotten where room = p_room;
  select p_room, false, 0, r.version, r.revision, coalesce(r.kept_at, 0), 0, 0
  into r.room, r.stored, r.count, r.kept_version, r.kept_revision, r.kept_at, r.kept_changes, r.kept_bytes;
  return r;
end $$;

create function roomstream_room(p_room text) returns roomstream_rooms language plpgsql stable ${BY_INDEX} as $$
begin
  return coalesce((select r from roomstream_rooms r where room = p_room), roomstream_unused(p_room));
end $$;
`;

const CATCHING_UP = `
-- A node's copies of rooms, numbered from 1. One that is not loaded yet has only its name.
create function roomstream_copies(p_list text)
returns table (n integer, room text, version bigint, revision bigint, at float8) language sql immutable as $$
  select n::integer, ${field(1)}, ${field(2, 'bigint')}, ${field(3, 'bigint')}, ${field(4, 'float8')}
  from ${records('p_list')} with ordinality as list (item, n)
$$;

-- Whether those written after p_version fit in one answer.
create function roomstream_few_lease_sets(p_room text, p_version bigint) returns boolean
language plpgsql stable ${IN_INDEX_ORDER} as $$
begin
  return (select count(*) <= 1000 and coalesce(sum(octet_length(record)), 0) <= 500000 from (
    select record from roomstream_lease_sets where room = p_room and version > p_version
    order by version limit 1001) s);
end $$;

-- What a copy needs: 'nothing', a few 'changes', much of the 'log', or the 'whole' room. Times are compared
-- too, since a disk that is put back to a snapshot starts no timeline and gives revisions out again.
create function roomstream_needs(r roomstream_rooms, p_version bigint, p_revision bigint, p_at float8)
returns text language plpgsql stable ${IN_INDEX_ORDER} as $$
declare
  pieces bigint;
  size bigint;
begin
  if (p_version, p_revision, p_at) = (r.version, r.revision, r.at) then
    return 'nothing';
  elsif (p_version between r.kept_version and r.version - 1 and (p_revision = r.kept_revision or p_at = (
    select at from roomstream_changes where room = r.room and revision = p_revision and piece = 0))) is not true
  then
    return 'whole';
  end if;
  select count(*), coalesce(sum(bytes), 0) into pieces, size from (
    select bytes from roomstream_changes where room = r.room and revision > p_revision limit 100001) c;
  if size > 64000000 or pieces > 100000 then
    return 'whole';
  elsif size > 500000 or not roomstream_few_lease_sets(r.room, p_version) then
    return 'log';
  end if;
  return 'changes';
end $$;

-- All null unless the room is small enough to come in one answer.
create function roomstream_small_room(r roomstream_rooms, out occupants text, out lease_sets text)
language plpgsql stable ${IN_INDEX_ORDER} as $$
begin
  if r.count > 200 or (r.count = 0 and r.due is null) then
    return;
  elsif roomstream_few_lease_sets(r.room, -1)
    and (select coalesce(sum(octet_length(line)), 0) from roomstream_occupants where room = r.room) <= 200000
  then
    occupants := array_to_string(array(
      select line || E'\\n' from roomstream_occupants where room = r.room order by id), '');
    lease_sets := array_to_string(array(
      select record from roomstream_lease_sets where room = r.room and dropped_at is null), '');
  end if;
end $$;

-- No row for a stored room whose copy is current. A few changes or a small room come along, so that they
-- take no further statement, until the answer has grown large.
create function roomstream_compare(p_copies text, p_except integer[] default '{}')
returns table (n integer, state json, changes text, lease_sets text, occupants text)
language plpgsql stable ${IN_INDEX_ORDER} as $$
declare
  copy record;
  r roomstream_rooms;
  has_row boolean;
  needs text;
  total bigint := 0;
begin
  for copy in
    select * from roomstream_copies(p_copies) c where c.n <> all (p_except) and (
      select s.stored and (s.version, s.revision, s.at) = (c.version, c.revision, c.at)
      from roomstream_rooms s where s.room = c.room) is not true
  loop
    select * into r from roomstream_rooms where room = copy.room;
    has_row := found;
    if not has_row then
      r := roomstream_unused(copy.room);
    end if;
    needs := roomstream_needs(r, copy.version, copy.revision, copy.at);
    n := copy.n;
    state := json_build_object('needs', needs, 'hasRow', has_row,
      'optional', json_strip_nulls(json_build_object('erased', r.erased, 'lastEventAt', r.last_event_at)),
      'head', json_build_object('revision', r.revision, 'version', r.version, 'count', r.count,
        'capacity', r.capacity, 'at', r.at, 'due', r.due, 'stored', r.stored));
    changes := null;
    lease_sets := null;
    occupants := null;
    if total <= 2000000 and needs = 'changes' then
      changes := array_to_string(array(
        select block from roomstream_changes where room = r.room and revision > copy.revision
        order by revision, piece), '');
      lease_sets := array_to_string(array(
        select record from roomstream_lease_sets where room = r.room and version > copy.version
        order by version), '');
    elsif total <= 2000000 and needs = 'whole' then
      select * into occupants, lease_sets from roomstream_small_room(r);
    end if;
    total := total + octet_length(concat(changes, lease_sets, occupants));
    return next;
  end loop;
end $$;

create function roomstream_occupants_page(p_room text, p_after text) returns table (id text, line text)
language sql stable ${IN_INDEX_ORDER} as $$
  select id, line from (
    select id, line, sum(octet_length(line)) over (order by id rows unbounded preceding) as total from (
      select id, line from roomstream_occupants where room = p_room and id > p_after order by id limit 2000) o
  ) o where total - octet_length(line) < 500000
$$;

create function roomstream_lease_sets_page(p_room text, p_version bigint, p_after text)
returns table (version bigint, id text, record text) language sql stable ${IN_INDEX_ORDER} as $$
  select version, id, record from (
    select *, sum(octet_length(record)) over (order by version, id rows unbounded preceding) as total from (
      select version, id, record from roomstream_lease_sets
      where room = p_room and (version, id) > (p_version, p_after) order by version, id limit 1000) s
  ) s where total - octet_length(record) < 500000
$$;
`;

const HISTORY = `
create function roomstream_changes_page(p_room text, p_revision bigint, p_piece integer, p_up_to bigint)
returns table (revision bigint, piece integer, last boolean, block text)
language sql stable ${IN_INDEX_ORDER} as $$
  select revision, piece, last, block from (
    select *, sum(bytes) over (order by revision, piece rows unbounded preceding) as total from (
      select * from roomstream_changes
      where room = p_room and (revision, piece) >= (p_revision, p_piece) and revision <= p_up_to
      order by revision, piece limit 1000) c
  ) c where total - bytes < 200000
$$;

-- A binary search, since times never fall as revisions rise. Null for a time that is not kept.
create function roomstream_revision_at(p_room text, p_time float8) returns bigint
language plpgsql stable ${IN_INDEX_ORDER} as $$
declare
  r roomstream_rooms := roomstream_room(p_room);
  low bigint := case when r.kept_at <= p_time then r.kept_revision end;
  high bigint := r.revision;
  middle bigint;
  probe record;
begin
  while low < high loop
    middle := (low + high + 1) / 2;
    -- The first from there on, because a step leaves a gap.
    select revision, at into probe from roomstream_changes where room = p_room and revision >= middle
    order by revision limit 1;
    if probe.at <= p_time then
      low := probe.revision;
    else
      high := middle - 1;
    end if;
  end loop;
  return low;
end $$;
`;

const LOCKING = `
-- Advisory locks span the database, so the key includes which schema's tables these are.
create function roomstream_key(name text) returns bigint language sql stable as
  $$ select hashtextextended(name, 'roomstream_rooms'::regclass::oid::bigint) $$;

-- The room's mutex across nodes, held to the end of the transaction. Unlike a row's lock it needs no
-- row, writes nothing, and lets history be trimmed meanwhile.
create function roomstream_acquire(p_room text, p_wait_ms integer) returns boolean
language plpgsql set lock_timeout = 0 as $$
begin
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

-- Being volatile, this sees the rooms as they are once locked. Row 0 has the time, and the numbers of the
-- rooms whose locks were not had.
create function roomstream_lock_and_compare(p_copies text, p_wait_ms integer)
returns table (n integer, state json, changes text, lease_sets text, occupants text) language plpgsql as $$
declare
  busy integer[] := array(
    select c.n from roomstream_copies(p_copies) c where not roomstream_acquire(c.room, p_wait_ms));
begin
  n := 0;
  state := json_build_object('now', roomstream_now(), 'busy', busy);
  return next;
  return query select * from roomstream_compare(p_copies, busy);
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

-- A row with a deadline, because a session's lock would outlast a frozen node and not pass a pooler.
create function roomstream_hold_role(p_role text, p_node text, p_ms float8) returns boolean language plpgsql as $$
begin
  insert into roomstream_roles as held (role, node, until) values (p_role, p_node, roomstream_now() + p_ms)
  on conflict (role) do update set node = excluded.node, until = excluded.until
  where held.node = p_node or held.until <= roomstream_now();
  return found and p_ms > 0;
end $$;

-- Under the room's lock, and committed at once. The floor's lock, named '', keeps the floor from rising
-- before readers see the claim. A claim that a crash loses is harmless: the room is back at the floor.
create function roomstream_claim(p_room text) returns void language plpgsql as $$
begin
  set local synchronous_commit = off;
  perform pg_advisory_xact_lock_shared(roomstream_key(''));
  insert into roomstream_rooms select * from roomstream_unused(p_room);
end $$;
`;

const WRITING = `
-- The heads come last in a commit, so that their rows are locked only briefly. Whatever locks the rows
-- of several rooms does so in order of name, which rules out a deadlock with trimming.
create function roomstream_put(
  p_gone text, p_occupants text, p_lease_sets text, p_pieces text, p_events text, p_heads text
) returns void language plpgsql ${BY_INDEX} as $$
declare
  head text;
  fields text[];
begin
  if p_gone <> '' then
    -- Not a join, whose plan for a table that was small would read all of it.
    delete from roomstream_occupants where ctid = any (array(
      select (select ctid from roomstream_occupants where room = ${field(1)} and id = ${field(2)})
      from ${records('p_gone')} item));
  end if;
  if p_occupants <> '' then
    insert into roomstream_occupants (room, id, line)
    select ${field(1)}, ${field(2)}, ${field(3)} from ${records('p_occupants')} item
    on conflict (room, id) do update set line = excluded.line;
  end if;
  if p_lease_sets <> '' then
    insert into roomstream_lease_sets (room, id, version, record, dropped_at)
    select ${field(1)}, ${field(2)}, ${field(3, 'bigint')}, ${field(4)},
      case when strpos(item, E'\\t') = 0 then roomstream_now() end
    from ${records('p_lease_sets')} item
    on conflict (room, id) do update
    set version = excluded.version, record = excluded.record, dropped_at = excluded.dropped_at;
  end if;
  if p_pieces <> '' then
    insert into roomstream_changes (room, revision, piece, last, at, changes, bytes, block)
    select ${field(1)}, ${field(2, 'bigint')}, ${field(3, 'integer')}, ${field(4, 'boolean')},
      ${field(5, 'float8')}, ${field(6, 'integer')}, ${field(7, 'integer')}, ${field(8)}
    from ${records('p_pieces')} item;
  end if;
  if p_events <> '' then
    perform roomstream_put_events(p_events);
  end if;
  foreach head in array array(select item from ${records('p_heads')} item order by item collate "C") loop
    fields := string_to_array(head, E'\\x0b', '');
    update roomstream_rooms
    set stored = true, version = version + 1, revision = fields[3]::bigint, count = fields[4]::bigint,
      capacity = fields[5]::bigint, at = fields[6]::float8, due = fields[7]::float8,
      kept_changes = kept_changes + fields[8]::bigint, kept_bytes = kept_bytes + fields[9]::bigint,
      last_event_at = fields[10]::float8
    where room = fields[1] and version + 1 = fields[2]::bigint;
    if not found then
      raise 'a commit does not follow the stored version' using errcode = 'RS001';
    end if;
  end loop;
end $$;

-- This repeats keptAfterPurge and raisedFloor of rules.ts.
create function roomstream_purge(
  p_room text, p_revision bigint, p_version bigint, p_capacity bigint, p_at float8
) returns void language plpgsql ${BY_INDEX} as $$
declare
  r roomstream_rooms;
begin
  delete from roomstream_timed_rooms where room = p_room;
  delete from roomstream_events where room = p_room;
  delete from roomstream_occupants where room = p_room;
  delete from roomstream_lease_sets where room = p_room;
  delete from roomstream_changes where room = p_room;
  delete from roomstream_rooms where room = p_room and version = p_version - 1 returning * into r;
  if not found then
    raise 'a purge does not follow the stored version' using errcode = 'RS001';
  elsif p_revision > r.kept_revision then
    r.kept_at := p_at;
    r.lost := 'purge';
  end if;
  if p_capacity is not null then
    insert into roomstream_rooms
      (room, stored, revision, version, capacity, at, kept_version, kept_revision, kept_at, lost)
    values (p_room, true, p_revision, p_version, p_capacity, p_at, p_version, p_revision, r.kept_at, r.lost);
    return;
  end if;
  if r.lost is not null then
    insert into roomstream_forgotten (room, at, lost, since) values (p_room, r.kept_at, r.lost, roomstream_now())
    on conflict (room) do update set at = excluded.at, lost = excluded.lost, since = excluded.since;
  end if;
  perform pg_advisory_xact_lock(roomstream_key(''));
  insert into roomstream_floors (slot, revision, version, at)
  select roomstream_slot(p_room), greatest(revision, p_revision), greatest(version, p_version) + 1,
    greatest(at, p_at)
  from roomstream_unused(p_room)
  on conflict (slot) do update set revision = excluded.revision, version = excluded.version, at = excluded.at;
end $$;

-- In order of key, so that two nodes cannot deadlock. A null value deletes its fact.
create function roomstream_put_facts(p_kind text, p_keys text[], p_values float8[], p_only_raise boolean)
returns void language plpgsql ${BY_INDEX} as $$
declare
  fact record;
begin
  for fact in
    select * from unnest(p_keys, p_values) with ordinality given (key, value, n) order by key collate "C", n
  loop
    if fact.value is null then
      delete from roomstream_facts where kind = p_kind and key = fact.key;
    else
      insert into roomstream_facts as stored (kind, key, value) values (p_kind, fact.key, fact.value)
      on conflict (kind, key) do update set value = excluded.value, written_by = default
      where not p_only_raise or stored.value < excluded.value;
    end if;
  end loop;
end $$;
`;

const ERASING = `
-- After the room's head has been put.
create function roomstream_erase(p_room text, p_id text) returns void language plpgsql ${BY_INDEX} as $$
begin
  with head as (update roomstream_rooms set erased = revision where room = p_room returning revision, version)
  insert into roomstream_erasures (room, revision, version, at, id)
  select p_room, revision, version, roomstream_now(), p_id from head;
  perform roomstream_erase_events(p_room, p_id);
end $$;

-- Of the next rows of a log: those that hold one of the texts, and without its block the last in any case.
create function roomstream_changes_holding(
  p_room text, p_revision bigint, p_piece integer, p_up_to bigint, p_texts text[]
) returns table (revision bigint, piece integer, block text) language sql stable ${BY_INDEX} as $$
  select revision, piece, case when holds then block end from (
    select *, exists (select from unnest(p_texts) t where strpos(block, t) > 0) as holds,
      lead(piece) over (order by revision, piece) is null as final
    from (
      select *, sum(bytes) over (order by revision, piece rows unbounded preceding) as total from (
        select * from roomstream_changes
        where room = p_room and (revision, piece) > (p_revision, p_piece) and revision <= p_up_to
        order by revision, piece limit 5000) c
    ) c where total - bytes < 2000000
  ) c where holds or final order by revision, piece
$$;

-- Row by row and in order, which is how a purge locks them.
create function roomstream_rewrite(p_room text, p_edits json) returns void language plpgsql ${BY_INDEX} as $$
declare
  edit record;
begin
  for edit in select * from json_to_recordset(p_edits) e (revision bigint, piece integer, block text) loop
    update roomstream_changes set block = edit.block
    where room = p_room and revision = edit.revision and piece = edit.piece;
  end loop;
end $$;

-- Once their ids are gone, a copy from before these erasures can no longer catch up.
create function roomstream_end_erasures(p_room text, p_revisions bigint[]) returns void
language plpgsql ${BY_INDEX} as $$
declare
  latest bigint;
begin
  with gone as (delete from roomstream_erasures where room = p_room and revision = any (p_revisions) returning version)
  select max(version) into latest from gone;
  delete from roomstream_lease_sets where ctid = any (array(
    select ctid from roomstream_lease_sets where dropped_at is not null and room = p_room and version <= latest
    for update skip locked));
  update roomstream_rooms set kept_version = latest where room = p_room and kept_version < latest;
end $$;
`;

// A person's events are asked for as a range of (id, time) in that order, and never by `id =`. Only the index
// by person gives that order, so a plan that was made for an empty table cannot choose the other.
const EVENTS = `
-- A record is a row's room, time, id, tag, version, absent_from and record, and whether it replaces a stored one.
create function roomstream_put_events(p_events text) returns void language plpgsql ${BY_INDEX} as $$
declare
  own record;
  replacing record;
begin
  for own in
    select ${field(1)} as room, min(${field(2, 'float8')}) as earliest, array_agg(item order by n) as items
    from ${records('p_events')} with ordinality as list (item, n) group by 1
  loop
    insert into roomstream_timed_rooms as timed (room, kept_at, lost, next_cut_at)
    select room, kept_at, lost, own.earliest from roomstream_rooms where room = own.room
    on conflict (room) do update set next_cut_at = least(timed.next_cut_at, own.earliest);
    with added as (
      insert into roomstream_events (room, time, id, tag, version, absent_from, bytes, record)
      select own.room, ${field(2, 'float8')}, ${field(3)}, ${field(4, 'integer')}, ${field(5, 'bigint')},
        ${field(6, 'float8')}, length(${field(3)}) + length(${field(7)}), ${field(7)}
      from unnest(own.items) item on conflict do nothing returning bytes)
    update roomstream_timed_rooms
    set events = events + (select count(*) from added), bytes = bytes + (select coalesce(sum(bytes), 0) from added)
    where room = own.room;
    for replacing in
      select ${field(2, 'float8')} as time, ${field(3)} as id, ${field(4, 'integer')} as tag,
        ${field(6, 'float8')} as absent_from, ${field(7)} as record
      from unnest(own.items) item where ${field(8, 'boolean')}
    loop
      update roomstream_events set absent_from = replacing.absent_from, record = replacing.record
      where (room, time, id, tag) = (own.room, replacing.time, replacing.id, replacing.tag);
    end loop;
  end loop;
end $$;

-- The events that follow the one at p_time, p_id and p_tag: everybody's, or those of p_ids.
create function roomstream_events_page(
  p_room text, p_after float8, p_up_to float8, p_version float8, p_ids text[], p_time float8, p_id text, p_tag integer
) returns table (id text, "time" float8, tag integer, record text) language sql stable ${IN_INDEX_ORDER} as $$
  select id, time, tag, record from (
    select *, sum(bytes) over (order by time, id, tag rows unbounded preceding) as total from (
      (select * from roomstream_events
        where p_ids is null and room = p_room and (time, id, tag) > (p_time, p_id, p_tag) and time <= p_up_to
          and time <> p_after and version <= p_version
        order by time, id, tag limit 5000)
      union all
      (select own.* from (select distinct unnest(p_ids) as person) people, lateral (
        select * from roomstream_events
        where room = p_room and (id, time) >= (person, p_time) and (id, time) <= (person, p_up_to)
          and (time <> p_time or (id, tag) > (p_id, p_tag)) and time <> p_after and version <= p_version
        order by id, time, tag limit 5000) own
        order by time, id, tag limit 5000)
    ) e
  ) e where total - bytes < 500000
$$;

-- One seek for each.
create function roomstream_people_with_events(p_room text, p_after text, p_limit integer) returns setof text
language plpgsql stable ${IN_INDEX_ORDER} as $$
begin
  for n in 1 .. p_limit loop
    select id into p_after from roomstream_events where room = p_room and id > p_after order by id limit 1;
    exit when not found;
    return next p_after;
  end loop;
end $$;

create function roomstream_last_events(p_room text, p_time float8, p_version float8, p_ids text[])
returns table (id text, "time" float8, tag integer, record text) language sql stable ${IN_INDEX_ORDER} as $$
  select own.* from unnest(p_ids) person, lateral (
    select time as latest from roomstream_events
    where room = p_room and id >= person and (id, time) <= (person, p_time) and version <= p_version
    order by id desc, time desc limit 1
  ) l, lateral (
    select id, time, tag, record from roomstream_events
    where room = p_room and id = person and time = latest and version <= p_version order by tag offset 0
  ) own
$$;

create function roomstream_erase_events(p_room text, p_id text) returns void
language plpgsql ${IN_INDEX_ORDER} as $$
begin
  perform from roomstream_timed_rooms where room = p_room for update;
  with gone as (
    delete from roomstream_events where ctid = any (array(
      select ctid from roomstream_events where room = p_room and id between p_id and p_id order by id, time))
    returning bytes)
  update roomstream_timed_rooms
  set events = events - (select count(*) from gone), bytes = bytes - (select coalesce(sum(bytes), 0) from gone)
  where room = p_room;
end $$;

-- The time of the last event that must go for the rest to be within both bounds. Null if they are.
create function roomstream_excess_events(timed roomstream_timed_rooms, p_events float8, p_bytes float8)
returns float8 language plpgsql stable ${IN_INDEX_ORDER} as $$
declare
  oldest record;
  cut float8;
begin
  for oldest in select time, bytes from roomstream_events where room = timed.room order by time loop
    exit when timed.events <= p_events and timed.bytes <= p_bytes;
    timed.events := timed.events - 1;
    timed.bytes := timed.bytes - oldest.bytes;
    cut := oldest.time;
  end loop;
  return cut;
end $$;

-- Of each person's events up to p_cut it keeps only the last, which say whether they are inside, and not
-- even those if they have been absent since p_cutoff. Gives how many went.
create function roomstream_cut_events(p_room text, p_cut float8, p_cutoff float8, p_loss text) returns bigint
language plpgsql ${BY_INDEX} as $$
declare
  gone record;
begin
  with old as materialized (
    select ctid as place, id, time, tag, absent_from from roomstream_events
    where room = p_room and time <= p_cut order by time
  ), judged as materialized (
    select place, absent_from,
      time < first_value(time) over own or (first_value(absent_from) over own <= p_cutoff) is true as goes
    from old window own as (partition by id order by time desc, tag desc)
  ), deleted as (
    delete from roomstream_events where ctid = any (array(select place from judged where goes)) returning bytes)
  select count(*) as events, coalesce(sum(bytes), 0) as bytes,
    (select min(absent_from) from judged where not goes and absent_from > p_cutoff) as next_absence
  into gone from deleted;
  update roomstream_timed_rooms
  set events = events - gone.events, bytes = bytes - gone.bytes, cut_at = p_cut,
    kept_at = case when gone.events > 0 then greatest(kept_at, p_cut) else kept_at end,
    lost = case when gone.events > 0 then p_loss else lost end,
    next_cut_at = least('infinity', gone.next_absence,
      (select time from roomstream_events where room = p_room and time > p_cut order by time limit 1))
  where room = p_room;
  return gone.events;
end $$;

-- Both bounds on size are for one room. It waits for no lock, and says whether there may be more to do.
create function roomstream_trim_events(p_age_ms float8, p_events float8, p_bytes float8) returns boolean
language plpgsql set jit = off as $$
declare
  cutoff float8 := roomstream_now() - p_age_ms;
  candidate text;
  timed roomstream_timed_rooms;
  cut float8;
  stride float8;
  work bigint := 0;
begin
  for candidate in
    select room from roomstream_timed_rooms where next_cut_at <= cutoff or events > p_events or bytes > p_bytes
  loop
    select * into timed from roomstream_timed_rooms where room = candidate for update skip locked;
    continue when not found;
    cut := greatest(cutoff, roomstream_excess_events(timed, p_events, p_bytes));
    stride := (select time from roomstream_events where room = candidate and time > timed.cut_at
      order by time offset 10000 limit 1);
    work := work + case when timed.next_cut_at <= cutoff then 20 else 0 end + roomstream_cut_events(
      candidate, least(cut, stride), cutoff, case when cut > cutoff then 'size' else 'age' end);
    if stride < cut or work >= 10000 then
      return true;
    end if;
  end loop;
  return false;
end $$;
`;

// Each of these does a bounded amount, and says whether there may be more to do.
const TRIMMING = `
create function roomstream_drop(p_rooms text[], p_up_to bigint[], p_loss text) returns void
language plpgsql ${BY_INDEX} as $$
declare
  cut record;
  gone roomstream_rooms;
  all_gone roomstream_rooms[] := '{}';
begin
  -- Every deletion comes before any room's row is locked, which is the order of a purge too.
  for cut in select * from unnest(p_rooms, p_up_to) cuts (room, up_to) order by room collate "C" loop
    with deleted as (
      delete from roomstream_changes where room = cut.room and revision <= cut.up_to
      returning revision, at, changes, bytes)
    select cut.room, max(revision), max(at), sum(changes), sum(bytes)
      into gone.room, gone.revision, gone.at, gone.kept_changes, gone.kept_bytes from deleted;
    if gone.revision is not null then
      all_gone := all_gone || gone;
    end if;
  end loop;
  foreach gone in array all_gone loop
    update roomstream_rooms set kept_revision = gone.revision, kept_at = gone.at, lost = p_loss,
      kept_changes = kept_changes - gone.kept_changes, kept_bytes = kept_bytes - gone.kept_bytes
    where room = gone.room;
  end loop;
end $$;

create function roomstream_trim_old(p_age_ms float8) returns boolean language plpgsql ${BY_INDEX} as $$
declare
  cutoff float8 := roomstream_now() - p_age_ms;
  cuts record;
begin
  select array_agg(room) as rooms, array_agg(up_to) as up_to, coalesce(sum(rows), 0) as total into cuts from (
    select room, max(revision) as up_to, count(*) as rows from (
      select room, revision from roomstream_changes where at <= cutoff order by at, revision limit 2000
    ) c group by room
  ) c;
  perform roomstream_drop(cuts.rooms, cuts.up_to, 'age');
  return cuts.total = 2000;
end $$;

-- Of a room that is over either bound: the last revision to drop among its first rows.
create function roomstream_excess(r roomstream_rooms, p_changes float8, p_bytes float8, out up_to bigint, out rows integer)
language plpgsql stable ${IN_INDEX_ORDER} as $$
declare
  oldest record;
begin
  rows := 0;
  for oldest in
    select revision, changes, bytes from roomstream_changes where room = r.room order by revision, piece limit 2000
  loop
    exit when r.kept_changes <= p_changes and r.kept_bytes <= p_bytes;
    r.kept_changes := r.kept_changes - oldest.changes;
    r.kept_bytes := r.kept_bytes - oldest.bytes;
    up_to := oldest.revision;
    rows := rows + 1;
  end loop;
end $$;

-- Both bounds are for one room.
create function roomstream_trim_large(p_changes float8, p_bytes float8) returns boolean
language plpgsql set jit = off as $$
declare
  cut record;
  rooms text[] := '{}';
  up_to bigint[] := '{}';
  total integer := 0;
begin
  for cut in
    select room, excess.* from roomstream_rooms r, roomstream_excess(r, p_changes, p_bytes) excess
    where kept_changes > p_changes or kept_bytes > p_bytes
  loop
    rooms := rooms || cut.room;
    up_to := up_to || cut.up_to;
    total := total + cut.rows;
    exit when total >= 2000;
  end loop;
  perform roomstream_drop(rooms, up_to, 'size');
  return total >= 2000;
end $$;

create function roomstream_trim_lease_sets(p_age_ms float8) returns boolean language plpgsql ${BY_INDEX} as $$
declare
  cutoff float8 := roomstream_now() - p_age_ms;
  cut record;
  total integer := 0;
begin
  for cut in
    with gone as (
      delete from roomstream_lease_sets where ctid = any (array(
        select ctid from roomstream_lease_sets where dropped_at <= cutoff limit 5000 for update skip locked))
      returning room, version)
    select room, max(version) as version, count(*) as rows from gone group by room order by room
  loop
    update roomstream_rooms set kept_version = greatest(kept_version, cut.version) where room = cut.room;
    total := total + cut.rows;
  end loop;
  return total = 5000;
end $$;

create function roomstream_trim_forgotten(p_age_ms float8) returns boolean language plpgsql ${BY_INDEX} as $$
declare
  cutoff float8 := roomstream_now() - p_age_ms;
  total integer;
begin
  delete from roomstream_forgotten where ctid = any (array(
    select ctid from roomstream_forgotten where since <= cutoff limit 5000 for update skip locked));
  get diagnostics total = row_count;
  return total = 5000;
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

export const FUNCTIONS =
  EPOCHS + UNUSED_ROOMS + CATCHING_UP + HISTORY + LOCKING + WRITING + ERASING + EVENTS + TRIMMING;
