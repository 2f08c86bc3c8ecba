// One person on a socket, in roomstream's protocol or Socket.IO's. Both use `ws`, and parse as little as they can.
import { WebSocket } from 'ws';
import { dataOf, idOf } from '../crowd.js';

const OCCUPANT = Buffer.from('"enteredAt"');
const CURSOR = /"by":(\d+),"at":([\d.]+)/g;
const UPDATE = /"update".*?"change":(\d+)/g;

export interface Seat {
  readonly port: number;
  readonly room: string;
  readonly index: number;
  /** Whether to count the list that it is sent on joining, which for a large room is slow. */
  readonly counts: boolean;
  /** Whether it follows cursors too. */
  readonly aware: boolean;
}

export abstract class Member {
  /** The occupants in its first list. */
  listed = 0;
  /** The numbers of the changes that it has been sent, and when each came. */
  changes: number[] = [];
  times: number[] = [];
  /** The time of the last move that it has seen of each member, and the age of every move when it came. */
  readonly cursors = new Map<number, number>();
  ages: number[] = [];
  failure: string | undefined;
  protected joined: (() => void) | undefined;
  #socket: WebSocket | undefined;

  constructor(readonly seat: Seat) {}

  protected abstract readonly path: string;
  protected abstract opened(): void;
  protected abstract receive(bytes: Buffer): void;
  abstract update(change: number): void;
  abstract move(cursor: object): void;

  /** Resolves once it is in the room, and knows who else is. */
  connect(): Promise<void> {
    return new Promise((resolve, reject) => {
      const socket = new WebSocket(`ws://127.0.0.1:${this.seat.port}${this.path}`, {
        skipUTF8Validation: true,
      });
      const fail = (cause: unknown) => {
        if (this.#socket !== socket) return;
        this.failure ??= `a socket ended with ${cause}`;
        reject(new Error(this.failure));
      };
      this.#socket = socket;
      this.joined = () => {
        this.joined = undefined;
        resolve();
      };
      socket
        .on('open', () => this.opened())
        .on('error', fail)
        .on('close', fail);
      socket.on('message', (bytes) => this.receive(bytes as Buffer));
    });
  }

  drop(): void {
    this.#socket?.terminate();
    this.#socket = undefined;
  }

  protected get person() {
    const { room, index } = this.seat;
    return { room, id: idOf(index), data: JSON.parse(dataOf(index)) };
  }

  protected send(text: string): void {
    this.#socket?.send(text);
  }

  protected countList(bytes: Buffer): void {
    if (!this.seat.counts) return;
    for (let at = bytes.indexOf(OCCUPANT); at >= 0; at = bytes.indexOf(OCCUPANT, at + 1)) this.listed++;
  }

  protected noteChanges(text: string): void {
    for (const [, by, at] of this.seat.aware ? text.matchAll(CURSOR) : []) {
      this.cursors.set(Number(by), Number(at));
      this.ages.push(performance.now() - Number(at));
    }
    for (const [, change] of text.matchAll(UPDATE)) {
      this.changes.push(Number(change));
      this.times.push(performance.now());
    }
  }
}

export class RoomstreamMember extends Member {
  protected readonly path = '/v1/socket';

  protected opened(): void {
    this.#ask('auth', 1, {});
    this.#ask('join', 2, this.person);
    this.#ask('follow', 3, { room: this.seat.room, awareness: this.seat.aware || undefined });
  }

  protected receive(bytes: Buffer): void {
    if (bytes.subarray(0, 60).includes('"present"')) this.countList(bytes);
    else this.#read(bytes.toString('latin1'));
  }

  #read(text: string): void {
    if (text.startsWith('{"type":"lines"')) {
      if (!this.joined) this.noteChanges(text);
      else if (text.includes('"synced"')) this.joined();
      return;
    }
    const { type } = JSON.parse(text);
    if (type !== 'error' && type !== 'lost') return;
    this.failure = text;
    this.joined?.();
  }

  update(change: number): void {
    this.#ask('update', 4, { room: this.seat.room, id: idOf(this.seat.index), data: { change } });
  }

  move(awareness: object): void {
    this.#ask('awareness', 2, { awareness });
  }

  #ask(type: string, ref: number, fields: object): void {
    this.send(JSON.stringify({ type, ref, ...fields }));
  }
}

/** Engine.IO's packets are 0 open, 2 ping, 3 pong and 4 message. Of messages, 0 connects, 2 emits and 3 answers. */
export class SocketIoMember extends Member {
  protected readonly path = '/socket.io/?EIO=4&transport=websocket';

  protected opened(): void {
    this.send('40');
  }

  protected receive(bytes: Buffer): void {
    const kind = bytes.toString('latin1', 0, 3);
    if (kind === '2') this.send('3');
    else if (kind.startsWith('40')) this.send(`421${JSON.stringify(['join', this.person])}`);
    else if (kind.startsWith('42')) this.noteChanges(bytes.toString('latin1'));
    else if (kind === '431') {
      this.countList(bytes);
      this.joined?.();
    }
  }

  update(change: number): void {
    this.send(`422["update",{"change":${change}}]`);
  }

  move(cursor: object): void {
    this.send(`42${JSON.stringify(['move', cursor])}`);
  }
}
