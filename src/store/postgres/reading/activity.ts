import type { News } from '../../../room/store.js';
import { isDeadSql, slotOf } from '../../rules.js';

/** A row's `xmin` is the transaction that wrote it. `age` compares those across their wrapping round. */
const WRITTEN_SINCE = 'age(xmin) between 0 and age($1::xid8::xid)';

/**
 * What has been written since the mark `$1`, and the next mark: the oldest transaction that is still running.
 * Whatever this statement cannot see yet is at or past that, however late it commits. A time would not do,
 * and an index or a counter would be paid for by every write.
 */
export const ACTIVITY = `select pg_snapshot_xmin(pg_current_snapshot())::text,
  (select json_agg(json_build_array(room, revision)) from roomstream_rooms
    where $1::xid8 is not null and ${WRITTEN_SINCE} and not (${isDeadSql('kept_changes')})),
  array(select slot from roomstream_floors where $1::xid8 is not null and ${WRITTEN_SINCE})`;

export type ActivityRow = [mark: string, rooms: [string, number][] | null, raisedSlots: number[]];

/** A forgotten room leaves no row. It has only raised the floor of its slot. */
export function newsOf([mark, rooms, raisedSlots]: ActivityRow): News {
  const raised = new Set(raisedSlots);
  const mayBeForgotten = raised.size > 0 ? (room: string) => raised.has(slotOf(room)) : undefined;
  return { mark, rooms: rooms ?? [], mayBeForgotten };
}
