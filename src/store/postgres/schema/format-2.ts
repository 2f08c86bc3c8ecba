// Once released, databases hold exactly this. A change goes into a further migration, never in here.
//
// Format 2 keeps the floor by slot, and reads and writes many rooms in one statement. Every function
// that nodes of format 1 call is still there and follows the new floor, so they work on beside new nodes.
//
// A list is one text. Each record ends with \f and has \x0b between its fields, which no field holds.

/** Plans are kept, so one made while a table was empty must still suit a million rows. */
const BY_INDEX = `set enable_seqscan = off set enable_bitmapscan = off set jit = off set plan_cache_mode = force_generic_plan`;

/** The nth field of the record `item`. */
const field = (n: number, type = 'text') =>
  type === 'text'
    ? `split_part(item, E'\\x0b', ${n}) collate "C"`
    : `nullif(split_part(item, E'\\x0b', ${n}), '')::${type}`;
const records = (list: string) => `unnest(roomstream_items(${list}, E'\\f'))`;

const BASICS = `
-- Nodes of this format and later ones may use the store. A migration that they cannot follow raises it.
alter table roomstream_store add oldest_format integer not null default 1;

create or replace function roomstream_check(p_format integer, p_epoch text) returns void
language plpgsql stable as $$
begin
  if pg_is_in_recovery() then
    raise 'the database is a standby, and may be behind';
  end if;
  if not exists (
    select from roomstream_store where p_format between oldest_format and format and epoch = p_epoch
  ) then
    raise 'the store has been replaced or upgraded; restart this node';
  end if;
end $$;
`;

// These repeat slotOf, Floors and raisedFloor of rules.ts.
const FLOOR = `
-- A slot without a row stands at the single floor of roomstream_store, which no longer rises.
create table roomstream_floors (
  slot integer primary key,
  revision bigint not null,
  version bigint not null,
  at float8 not null
);

create function roomstream_slot(p_room text) returns integer language sql stable as $$
  select get_byte(hash, 0) * 256 + get_byte(hash, 1) from sha256(convert_to(p_room, 'UTF8')) hash
$$;

create function roomstream_floor(p_room text, out revision bigint, out version bigint, out at float8)
language plpgsql stable ${BY_INDEX} as $$
declare
  own integer := roomstream_slot(p_room);
begin
  select f.revision, f.version, f.at into revision, version, at from roomstream_floors f where slot = own;
  if not found then
    select floor_revision, floor_version, floor_at into revision, version, at
      from roomstream_store where only_row;
  end if;
end $$;

alter function roomstream_look rename to roomstream_look_at_row;

create function roomstream_look(
  p_room text, p_version bigint, p_revision bigint, p_at float8,
  out standing json, out changes text, out holdings text
) language plpgsql stable ${BY_INDEX} as $$
begin
  if exists (select from roomstream_rooms where room = p_room) then
    select * into standing, changes, holdings from roomstream_look_at_row(p_room, p_version, p_revision, p_at);
  else
    select json_build_object(
      'way', case when (p_version, p_revision, p_at) = (version, revision, at) then 'same' else 'whole' end,
      'exists', false, 'now', roomstream_now(),
      'head', json_build_object('revision', revision, 'version', version, 'count', 0,
        'capacity', null, 'at', at, 'due', null, 'stored', false))
    into standing from roomstream_floor(p_room);
  end if;
end $$;

create or replace function roomstream_kept(p_room text, out revision bigint, out at float8)
language sql stable as $$
  select coalesce(kept_revision, f.revision), coalesce(kept_at, f.at)
  from roomstream_floor(p_room) f left join roomstream_rooms on room = p_room
$$;

create or replace function roomstream_claim(p_room text) returns void language plpgsql as $$
begin
  set local synchronous_commit = off;
  perform pg_advisory_xact_lock_shared(roomstream_key(''));
  insert into roomstream_rooms (room, stored, revision, version, at, kept_version, kept_revision, kept_at)
  select p_room, false, revision, version, at, version, revision, at from roomstream_floor(p_room);
end $$;

create or replace function roomstream_purge(
  p_room text, p_revision bigint, p_version bigint, p_capacity bigint, p_at float8
) returns void language plpgsql ${BY_INDEX} as $$
begin
  delete from roomstream_occupants where room = p_room;
  delete from roomstream_holdings where room = p_room;
  delete from roomstream_changes where room = p_room;
  delete from roomstream_rooms where room = p_room and version = p_version - 1;
  if not found then
    raise 'a purge does not follow the stored version' using errcode = 'RS001';
  elsif p_capacity is not null then
    insert into roomstream_rooms
      (room, stored, revision, version, capacity, at, kept_version, kept_revision, kept_at)
    values (p_room, true, p_revision, p_version, p_capacity, p_at, p_version, p_revision, p_at);
  else
    perform pg_advisory_xact_lock(roomstream_key(''));
    insert into roomstream_floors
    select roomstream_slot(p_room), greatest(revision, p_revision), greatest(version, p_version) + 1,
      greatest(at, p_at)
    from roomstream_floor(p_room)
    on conflict (slot) do update set revision = excluded.revision, version = excluded.version, at = excluded.at;
  end if;
end $$;
`;

const READING = `
-- A node's copies of rooms, numbered from 1. One that is not loaded yet has only its name.
create function roomstream_copies(p_list text)
returns table (n integer, room text, version bigint, revision bigint, at float8) language sql immutable as $$
  select n::integer, ${field(1)}, ${field(2, 'bigint')}, ${field(3, 'bigint')}, ${field(4, 'float8')}
  from ${records('p_list')} with ordinality as list (item, n)
$$;

create function roomstream_changed(p_copies text) returns integer[] language plpgsql stable ${BY_INDEX} as $$
begin
  return array(
    select n from roomstream_copies(p_copies) c where not coalesce(
      (select (r.version, r.revision, r.at) = (c.version, c.revision, c.at)
        from roomstream_rooms r where r.room = c.room),
      (select (f.version, f.revision, f.at) = (c.version, c.revision, c.at) from roomstream_floor(c.room) f)));
end $$;

-- No row for a stored room whose copy is current. A small room comes whole, so that loading it takes no
-- further statement. Once the answer is large, the rooms that remain get only their standing.
create function roomstream_looks(p_copies text, p_except integer[] default '{}')
returns table (n integer, standing json, changes text, holdings text, occupants text)
language plpgsql stable ${BY_INDEX} as $$
declare
  copy record;
  total bigint := 0;
begin
  for copy in
    select * from roomstream_copies(p_copies) c where c.n <> all (p_except) and (
      select r.stored and (r.version, r.revision, r.at) = (c.version, c.revision, c.at)
      from roomstream_rooms r where r.room = c.room) is not true
  loop
    n := copy.n;
    occupants := null;
    select * into standing, changes, holdings from roomstream_look(copy.room, copy.version, copy.revision, copy.at);
    if total > 2000000 then
      changes := null;
      holdings := null;
    elsif standing->>'way' = 'whole' and (standing->'head'->>'count')::bigint between 1 and 200 then
      if (select sum(octet_length(line)) from roomstream_occupants where room = copy.room) <= 200000 then
        select string_agg(line || E'\\n', '' order by id), string_agg((
          select record from roomstream_holdings h where (h.room, h.id) = (o.room, o.id) and dropped_at is null), '')
        into occupants, holdings from roomstream_occupants o where room = copy.room;
      end if;
    end if;
    total := total + coalesce(octet_length(changes), 0) + coalesce(octet_length(holdings), 0)
      + coalesce(octet_length(occupants), 0);
    return next;
  end loop;
end $$;
`;

const WRITING = `
-- Being volatile, this looks at the rooms as they are once locked. Row 0 has the time, and the numbers
-- of the rooms whose locks were not had.
create function roomstream_locks(p_copies text, p_wait_ms integer)
returns table (n integer, standing json, changes text, holdings text, occupants text) language plpgsql as $$
declare
  busy integer[] := array(
    select c.n from roomstream_copies(p_copies) c where not roomstream_acquire(c.room, p_wait_ms));
begin
  n := 0;
  standing := json_build_object('now', roomstream_now(), 'busy', busy);
  return next;
  return query select * from roomstream_looks(p_copies, busy);
end $$;

-- The heads come last in a commit, so that their rows are locked only briefly. Whatever locks the rows
-- of several rooms does so in order of name, which rules out a deadlock with trimming.
create function roomstream_put(p_gone text, p_occupants text, p_holdings text, p_pieces text, p_heads text)
returns void language plpgsql ${BY_INDEX} as $$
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
  if p_holdings <> '' then
    insert into roomstream_holdings (room, id, version, record, dropped_at)
    select ${field(1)}, ${field(2)}, ${field(3, 'bigint')}, ${field(4)},
      case when strpos(item, E'\\t') = 0 then roomstream_now() end
    from ${records('p_holdings')} item
    on conflict (room, id) do update
    set version = excluded.version, record = excluded.record, dropped_at = excluded.dropped_at;
  end if;
  if p_pieces <> '' then
    insert into roomstream_changes (room, revision, piece, last, at, changes, bytes, block)
    select ${field(1)}, ${field(2, 'bigint')}, ${field(3, 'integer')}, ${field(4, 'boolean')},
      ${field(5, 'float8')}, ${field(6, 'integer')}, ${field(7, 'integer')}, ${field(8)}
    from ${records('p_pieces')} item;
  end if;
  foreach head in array array(select item from ${records('p_heads')} item order by item collate "C") loop
    fields := string_to_array(head, E'\\x0b', '');
    update roomstream_rooms
    set stored = true, version = version + 1, revision = fields[3]::bigint, count = fields[4]::bigint,
      capacity = fields[5]::bigint, at = fields[6]::float8, due = fields[7]::float8,
      kept_changes = kept_changes + fields[8]::bigint, kept_bytes = kept_bytes + fields[9]::bigint
    where room = fields[1] and version + 1 = fields[2]::bigint;
    if not found then
      raise 'a commit does not follow the stored version' using errcode = 'RS001';
    end if;
  end loop;
end $$;
`;

const TRIMMING = `
alter function roomstream_drop rename to roomstream_drop_in_turn;

create function roomstream_drop(p_rooms text[], p_up_to bigint[]) returns boolean language sql as $$
  select roomstream_drop_in_turn(array_agg(room order by room collate "C"), array_agg(up_to order by room collate "C"))
  from unnest(p_rooms, p_up_to) cuts (room, up_to)
$$;

create or replace function roomstream_trim_holdings(p_age_ms float8) returns boolean
language plpgsql ${BY_INDEX} as $$
declare
  cutoff float8 := roomstream_now() - p_age_ms;
  cut record;
begin
  for cut in
    with gone as (
      delete from roomstream_holdings where ctid = any (array(
        select ctid from roomstream_holdings where dropped_at <= cutoff limit 5000 for update skip locked))
      returning room, version)
    select room, max(version) as version from gone group by room order by room
  loop
    update roomstream_rooms set kept_version = greatest(kept_version, cut.version) where room = cut.room;
  end loop;
  return found;
end $$;
`;

export const FORMAT_2 = BASICS + FLOOR + READING + WRITING + TRIMMING;
