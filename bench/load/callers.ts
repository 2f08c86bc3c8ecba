import { type Answer, checkWrite, type Outcome } from '../check.js';
import { dataOf, idOf } from '../crowd.js';
import { requestText } from './connection.js';

/** What one connection asks, request after request. */
export interface Caller {
  next(): string;
  /** Throws unless this is the right answer to the last request. */
  check(answer: Answer): void;
  /** True while stopping would leave the room other than it was found. */
  readonly unfinished?: boolean;
}

const LEFT: Outcome = { status: 200, changed: true };
const occupantOf = (id: string, data: string) => `"occupant":{"id":"${id}","data":${data},`;
const pick = (count: number) => Math.floor(Math.random() * count);

/** Enters one of the rooms under an id that sorts at a random place in the crowd, leaves, and so on. */
export class Visitor implements Caller {
  unfinished = false;
  id = '';
  #path = '';
  #outcome = LEFT;

  constructor(
    /** Tells this visitor's ids from those of the others. */
    readonly number: number,
    readonly rooms: readonly string[],
    readonly size: number,
  ) {}

  next(): string {
    this.unfinished = !this.unfinished;
    if (!this.unfinished) {
      this.#outcome = LEFT;
      return requestText('DELETE', this.#path);
    }
    const index = pick(this.size);
    const data = dataOf(index);
    this.id = `${idOf(index)}-${this.number}`;
    this.#path = `/v1/rooms/${this.rooms[pick(this.rooms.length)]}/occupants/${this.id}`;
    this.#outcome = { status: 201, changed: true, occupant: occupantOf(this.id, data) };
    return requestText('PUT', this.#path, `{"data":${data}}`);
  }

  check(answer: Answer) {
    checkWrite(answer, this.#outcome);
  }
}

/** Sends heartbeats for random members of the crowd: the whole `PUT` again, as a client does. */
export class Renewer implements Caller {
  #occupant = '';

  constructor(
    readonly room: string,
    readonly size: number,
    readonly ttl: number,
    /** A peer that keeps no leases takes each heartbeat for a change. */
    readonly changes = false,
  ) {}

  next(): string {
    const index = pick(this.size);
    const [id, data] = [idOf(index), dataOf(index)];
    this.#occupant = occupantOf(id, data);
    return requestText('PUT', `/v1/rooms/${this.room}/occupants/${id}`, `{"data":${data},"ttl":${this.ttl}}`);
  }

  check(answer: Answer) {
    checkWrite(answer, { status: 200, changed: this.changes, occupant: this.#occupant });
  }
}
