import {
  type Floor,
  type FloorTable,
  type Forgotten,
  type Kept,
  NEW_STORE_FLOOR,
  type RoomHead,
} from '../../../room/store.js';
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

export function readForgotten(database: Database): [room: string, Forgotten][] {
  const forgotten = `json_object('revision', revision, 'at', at, 'lost', lost, 'since', since)`;
  return database.list(`json_array(name, ${forgotten})`, 'SELECT * FROM forgotten');
}

/** A room that has lost nothing need not be remembered. */
export function addForgotten(database: Database, room: string, { revision, at, lost }: Kept): void {
  if (lost)
    database.run('REPLACE INTO forgotten VALUES (?, ?, ?, ?, ?)', room, revision, at, lost, Date.now());
}

/** For a room that is getting a row, which holds its loss from then on. */
export function takeForgotten(database: Database, room: string): Forgotten | undefined {
  const forgotten = forgottenNamed(database, room);
  if (forgotten) database.run('DELETE FROM forgotten WHERE name = ?', room);
  return forgotten;
}

/** For a room with no row, which begins at `revision`. */
export function keptOfUnused(database: Database, room: string, revision: number): Kept {
  const { at = 0, lost } = forgottenNamed(database, room) ?? {};
  return { revision, at, lost };
}

function forgottenNamed(database: Database, room: string): Forgotten | undefined {
  return database.get('SELECT * FROM forgotten WHERE name = ?', room);
}
