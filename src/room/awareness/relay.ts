import type { Channel } from '../store.js';
import type { RoomAwareness, Statement } from './room-awareness.js';

/** A node restates its values this often. The others drop one after it has missed a few of those. */
const RESTATE_MS = 3000;
const MISSED_RESTATEMENTS = 3;

/**
 * Carries awareness between the nodes of a shared store. The node that has a tab's socket owns its value.
 * A line is a room's name, which asks for that room's values, or else the name and one statement, with tabs
 * in between. Lines may be lost, and a node may die: restating makes up for both.
 */
export class Relay {
  readonly #channel: Channel;
  readonly #rooms: ReadonlyMap<string, RoomAwareness>;
  readonly #timer: NodeJS.Timeout;
  #round = 0;

  constructor(channel: Channel, rooms: ReadonlyMap<string, RoomAwareness>) {
    this.#channel = channel;
    this.#rooms = rooms;
    this.#timer = setInterval(() => this.#restateAll(), RESTATE_MS).unref();
    channel.listen(
      (line) => this.#receive(line),
      () => {
        for (const [name, room] of rooms) if (room.watchers.size > 0) this.ask(name);
      },
    );
  }

  ask(room: string): void {
    this.#channel.send(room, room);
  }

  send(room: string, { id, lease, time, text }: Statement): void {
    const key = `${room}\t${id}\t${lease}`;
    this.#channel.send(key, `${key}\t${time}\t${text ?? ''}`);
  }

  close(): void {
    clearInterval(this.#timer);
  }

  #receive(line: string): void {
    const [name = '', id, lease = '', time, text] = line.split('\t');
    const room = this.#rooms.get(name);
    if (!room) return;
    if (id === undefined) {
      for (const value of room.values()) if (value.slot) this.send(name, value);
      return;
    }
    const value = { id, lease, time: Number(time), text: text || null, heardIn: this.#round };
    if (value.time < (room.get(id, lease)?.time ?? 0)) return;
    try {
      room.put(value);
    } catch {
      // The budget is full. The value comes again when it is restated.
    }
  }

  #restateAll(): void {
    this.#round++;
    for (const [name, room] of this.#rooms) {
      for (const value of room.values()) {
        if (value.slot) this.send(name, value);
        else if (this.#round - (value.heardIn ?? 0) > MISSED_RESTATEMENTS) room.put({ ...value, text: null });
      }
    }
  }
}
