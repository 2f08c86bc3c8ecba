import { type Floor, type FloorTable, NEW_STORE_FLOOR, type RoomHead } from '../../../room/store.js';
import { raisedFloor, slotOf } from '../../rules.js';
import type { Database } from './database.js';

const BASE = 'SELECT floor_revision AS revision, floor_version AS version, floor_at AS at FROM store';

export function readFloors(database: Database): FloorTable {
  const slots = database.list<[number, Floor]>(
    `json_array(slot, json_object('revision', revision, 'version', version, 'at', at))`,
    'SELECT * FROM floors',
  );
  return { base: database.get(BASE) as Floor, slots: new Map(slots) };
}

/** The head of a room while it is unused. */
export function floorOf(database: Database, room: string): RoomHead {
  const raised = database.get<Floor>('SELECT revision, version, at FROM floors WHERE slot = ?', slotOf(room));
  return { ...NEW_STORE_FLOOR, ...(raised ?? database.get<Floor>(BASE)) };
}

export function raiseFloor(database: Database, room: string, head: RoomHead): [slot: number, floor: Floor] {
  const [slot, floor] = [slotOf(room), raisedFloor(floorOf(database, room), head)];
  database.run('REPLACE INTO floors VALUES (?, ?, ?, ?)', slot, floor.revision, floor.version, floor.at);
  return [slot, floor];
}
