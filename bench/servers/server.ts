import { checkCount, type ListFormat } from '../check.js';
import type { Started } from '../lab.js';
import { Visitor } from '../load/callers.js';
import { ask, openConnections, requestText } from '../load/connection.js';
import type { List } from '../load/list.js';
import type { Contender } from '../load/rate.js';

export const LISTENING = /listening on http:\/\/127\.0\.0\.1:(\d+)\D/;

const LANES = 32;

/** The room that scenarios use unless they need several. */
export const HALL = 'hall';

export const roomNames = (count: number) => Array.from({ length: count }, (_, n) => `room${n}`);

/** A running HTTP server with rooms: roomstream or a peer. */
export abstract class Server {
  readonly port: number;
  readonly pid: number;
  readonly stop: Started['stop'];

  constructor(
    readonly name: string,
    started: Started,
  ) {
    this.port = Number(started.found);
    this.pid = started.pid;
    this.stop = started.stop;
  }

  /** The request that puts the crowd of this size in a room. */
  protected abstract filling(size: number, room: string, query: string): [head: string, body?: Buffer];

  async fill(size: number, room = HALL, query = ''): Promise<this> {
    checkCount(await ask(this.port, ...this.filling(size, room, query)), size);
    return this;
  }

  async fillAll(size: number, rooms: readonly string[]): Promise<this> {
    await this.#forEach(rooms, size, (room) => this.filling(size, room, ''));
    return this;
  }

  /** `read` is the last part of the path: one of ours, or one of a peer's ways to list. */
  list(read: string, room = HALL): List {
    const format: ListFormat = read === 'snapshot' || read === 'stream' ? read : 'array';
    return { port: this.port, path: `/v1/rooms/${room}/${read}`, format };
  }

  get(path: string) {
    return ask(this.port, requestText('GET', path));
  }

  /** Of very many rooms, it asks 2,000 picked at random. */
  expectCount(size: number, rooms = [HALL]): Promise<void> {
    const asked = rooms.filter(() => Math.random() < 2000 / rooms.length);
    return this.#forEach(asked, size, (room) => [requestText('GET', `/v1/rooms/${room}`)]);
  }

  async #forEach(rooms: readonly string[], size: number, request: (room: string) => [string, Buffer?]) {
    const waiting = rooms.values();
    await Promise.all(
      (await openConnections(this.port, LANES)).map(async (connection) => {
        for (const room of waiting) checkCount(await connection.send(...request(room)), size);
        connection.close();
      }),
    );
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
