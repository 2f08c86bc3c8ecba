import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import type { Answer } from '../check.js';
import { Reply } from './reply.js';

/** Free space that a read is always offered. */
const SPACE = 16 * 1024;

export const requestText = (method: string, path: string, body?: string) =>
  body === undefined
    ? `${method} ${path} HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n`
    : requestHead(method, path, 'application/json', body.length) + body;

export const requestHead = (method: string, path: string, type: string, length: number) =>
  `${method} ${path} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: ${type}\r\nContent-Length: ${length}\r\n\r\n`;

/**
 * HTTP/1.1 on a bare socket, one request at a time. An ordinary client costs as much as the servers
 * that it would measure; this one has the kernel write into one buffer and reads only the framing.
 * A reply lives in that buffer, so it is good until the next request.
 */
export class Connection {
  readonly #socket: Socket;
  #buffer: Buffer;
  #filled = 0;
  #waiting: { reply: Reply; resolve(reply: Reply): void; reject(error: Error): void } | undefined;
  #failure: Error | undefined;

  static async open(port: number, buffer: Buffer = Buffer.allocUnsafeSlow(4 * SPACE)): Promise<Connection> {
    const connection = new Connection(port, buffer);
    await once(connection.#socket, 'connect');
    return connection;
  }

  private constructor(port: number, buffer: Buffer) {
    this.#buffer = buffer;
    const onread = { buffer: () => this.#space(), callback: (length: number) => this.#read(length) };
    this.#socket = connect({ host: '127.0.0.1', port, noDelay: true, onread })
      .on('error', (error) => this.#fail(error))
      .on('close', () => this.#fail(new Error('the connection closed before the reply was whole')));
  }

  send(request: string, body?: Buffer): Promise<Reply> {
    return new Promise((resolve, reject) => {
      if (this.#failure) return reject(this.#failure);
      this.#waiting = { reply: new Reply(), resolve, reject };
      this.#socket.write(request, 'latin1');
      if (body) this.#socket.write(body);
    });
  }

  close() {
    this.#socket.destroy();
  }

  #space(): Buffer {
    if (this.#filled === 0) return this.#buffer;
    if (this.#buffer.length - this.#filled < SPACE) {
      const larger = Buffer.allocUnsafeSlow(this.#buffer.length * 4);
      this.#buffer.copy(larger, 0, 0, this.#filled);
      this.#buffer = larger;
    }
    return this.#buffer.subarray(this.#filled);
  }

  #read(length: number): boolean {
    const waiting = this.#waiting;
    this.#filled += length;
    try {
      if (!waiting) throw new Error('the server sent something that was not asked for');
      const whole = waiting.reply.advance(this.#buffer, this.#filled);
      if (whole) {
        this.#filled = 0;
        this.#waiting = undefined;
        waiting.resolve(waiting.reply);
      }
    } catch (error) {
      this.#socket.destroy(error as Error);
    }
    return true;
  }

  #fail(error: Error) {
    this.#failure ??= error;
    this.#waiting?.reject(error);
  }
}

export async function openConnections(port: number, count: number): Promise<Connection[]> {
  const connections: Connection[] = [];
  // In turn, so that the listen backlog never overflows.
  while (connections.length < count) connections.push(await Connection.open(port));
  return connections;
}

/** One request on a connection of its own. */
export async function ask(port: number, request: string, body?: Buffer): Promise<Answer> {
  const connection = await Connection.open(port);
  return connection.send(request, body).finally(() => connection.close());
}
