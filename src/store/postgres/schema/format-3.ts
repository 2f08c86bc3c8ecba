// Once released, databases hold exactly this. A change goes into a further migration, never in here.
//
// Format 3 adds erasures, and a `seq` in a record of leases, which may now outlast its occupant. Older
// nodes can honour neither. They work on until the first is written, and from then on are refused.

/** Plans are kept, so one made while a table was empty must still suit a million rows. */
const BY_INDEX = `set enable_seqscan = off set enable_bitmapscan = off set jit = off set plan_cache_mode = force_generic_plan`;

const OLDER_NODES = `
-- First in a commit that nodes of an older format would misread.
create function roomstream_require(p_format integer) returns void language plpgsql ${BY_INDEX} as $$
begin
  update roomstream_store set oldest_format = p_format where only_row and oldest_format < p_format;
end $$;

-- Only nodes of format 1 call this. One may have passed its check and then waited behind such a commit.
create or replace function roomstream_lock(
  p_room text, p_version bigint, p_revision bigint, p_at float8, p_wait_ms integer,
  out standing json, out changes text, out holdings text
) language plpgsql as $$
begin
  if roomstream_acquire(p_room, p_wait_ms) then
    perform roomstream_check(1, epoch) from roomstream_store;
    select * into standing, changes, holdings from roomstream_look(p_room, p_version, p_revision, p_at);
  end if;
end $$;
`;

const ERASURES = `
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

-- After the room's head has been put.
create function roomstream_erase(p_room text, p_id text) returns void language plpgsql ${BY_INDEX} as $$
begin
  with head as (update roomstream_rooms set erased = revision where room = p_room returning revision, version)
  insert into roomstream_erasures (room, revision, version, at, id)
  select p_room, revision, version, roomstream_now(), p_id from head;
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
  delete from roomstream_holdings where ctid = any (array(
    select ctid from roomstream_holdings where dropped_at is not null and room = p_room and version <= latest
    for update skip locked));
  update roomstream_rooms set kept_version = latest where room = p_room and kept_version < latest;
end $$;
`;

const READING = `
-- As before, but a head has its last erasure, and a small room comes with the records of those who have gone.
create or replace function roomstream_looks(p_copies text, p_except integer[] default '{}')
returns table (n integer, standing json, changes text, holdings text, occupants text)
language plpgsql stable ${BY_INDEX} as $$
declare
  copy record;
  total bigint := 0;
  records bigint;
begin
  for copy in
    select c.*, r.erased, r.count, r.due from roomstream_copies(p_copies) c
    left join lateral (select * from roomstream_rooms where room = c.room limit 1) r on true
    where c.n <> all (p_except)
      and (r.stored and (r.version, r.revision, r.at) = (c.version, c.revision, c.at)) is not true
  loop
    n := copy.n;
    occupants := null;
    select * into standing, changes, holdings from roomstream_look(copy.room, copy.version, copy.revision, copy.at);
    if copy.erased is not null then
      standing := jsonb_set(standing::jsonb, '{head,erased}', to_jsonb(copy.erased))::json;
    end if;
    if total > 2000000 then
      changes := null;
      holdings := null;
    elsif standing->>'way' = 'whole' and copy.count <= 200 and (copy.count > 0 or copy.due is not null) then
      select count(*), string_agg(record, '') filter (where dropped_at is null) into records, holdings from (
        select * from roomstream_holdings where room = copy.room limit 1001) h;
      if records <= 1000
        and (select coalesce(sum(octet_length(line)), 0) from roomstream_occupants where room = copy.room) <= 200000
      then
        select coalesce(string_agg(line || E'\\n', '' order by id), '') into occupants
        from roomstream_occupants where room = copy.room;
      else
        holdings := null;
      end if;
    end if;
    total := total + coalesce(octet_length(changes), 0) + coalesce(octet_length(holdings), 0)
      + coalesce(octet_length(occupants), 0);
    return next;
  end loop;
end $$;
`;

export const FORMAT_3 = OLDER_NODES + ERASURES + READING;
