import { checkCount, type ListFormat } from '../check.js';
import type { Started } from '../lab.js';
import { Visitor } from '../load/callers.js';
import { ask, Connection, requestText } from '../load/connection.js';
import type { List } from '../load/list.js';
import type { Contender } from '../load/rate.js';

export const LISTENING = /listening on http:\/\/127\.0\.0\.1:(\d+)\D/;

/** The room that scenarios use unless they need several. */
export const HALL = 'hall';

/** A running HTTP server with rooms: roomstream or a peer. */
export abstract class Server {
  readonly port: number;
  readonly pid: number;
  readonly stop: () => Promise<void>;

  constructor(
    readonly name: string,
    started: Started,
  ) {
    this.port = Number(started.found);
    this.pid = started.pid;
    this.stop = started.stop;
  }

  /** Puts the crowd of this size in a room. */
  abstract fill(size: number, room?: string): Promise<this>;

  /** `read` is the last part of the path: one of ours, or one of a peer's ways to list. */
  list(read: string, room = HALL): List {
    const format: ListFormat = read === 'snapshot' || read === 'stream' ? read : 'array';
    return { port: this.port, path: `/v1/rooms/${room}/${read}`, format };
  }

  get(path: string) {
    return ask(this.port, requestText('GET', path));
  }

  async expectCount(size: number, rooms = [HALL]) {
    const connection = await Connection.open(this.port);
    for (const room of rooms)
      checkCount(await connection.send(requestText('GET', `/v1/rooms/${room}`)), size);
    connection.close();
  }

  /** Visitors entering and leaving rooms of this size, which must be that size again afterwards. */
  visited(size: number, rooms = [HALL]): Contender {
    return {
      server: this,
      caller: (number) => new Visitor(number, rooms, size),
      around: async (turn) => {
        await turn();
        await this.expectCount(size, rooms);
      },
    };
  }
}
