import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { WebSocket } from 'ws';
import { fromProblem, fromReply } from '../../client/error.js';
import { type FeedLine, RoomstreamError } from '../../client/index.js';
import type { AwarenessLine } from '../../live/types.js';
import type { Data } from './expected-occupants.js';

type Reply = { ref: number; lease?: string };

/**
 * One WebSocket, spoken to as docs/socket.md says. The client's own would reconnect, join again and drop
 * repeated lines, and so hide the faults that are looked for.
 */
export class Socket {
  onLine: (line: FeedLine<Data>) => void = () => {};
  onAwareness: (line: AwarenessLine) => void = () => {};
  readonly #socket: WebSocket;
  readonly #options: { token?: string; timeout: number };
  readonly #answers = new Map<number, (reply: Reply) => void>();
  /** Rejects at the first thing that goes wrong. */
  readonly #broken: Promise<never>;
  #break: (error: unknown) => void = () => {};
  readonly #signal: AbortSignal;

  constructor(url: string, options: { token?: string; timeout: number }, signal: AbortSignal) {
    this.#options = options;
    this.#signal = signal;
    this.#broken = new Promise((_, reject) => (this.#break = reject));
    this.#broken.catch(() => {});
    const { origin, pathname } = new URL(url);
    this.#socket = new WebSocket(`${origin}${pathname.replace(/\/+$/, '')}/v1/socket`)
      .on('message', (bytes) => this.#receive(String(bytes)))
      .on('unexpected-response', (_, { statusCode = 0 }) => this.#break(fromReply(statusCode, '', undefined)))
      .on('error', (cause) => this.#break(new RoomstreamError('unreachable', 'unknown', cause.message)))
      .on('close', () => this.#break(new RoomstreamError('disconnected', 'unknown', 'The socket closed.')));
  }

  /** Authenticates, does `work`, and closes. It resolves only if the server has answered the close. */
  async use(work: (socket: Socket) => Promise<void>): Promise<void> {
    const giveUp = () => this.#break(this.#signal.reason);
    this.#signal.addEventListener('abort', giveUp);
    try {
      await this.#within(once(this.#socket, 'open'));
      await this.ask('auth', { token: this.#options.token });
      await work(this);
      // Ahead of the listener that takes a close for a failure.
      const closed = new Promise<void>((resolve) =>
        this.#socket.prependListener('close', (code) => code === 1000 && resolve()),
      );
      this.#socket.close(1000);
      await this.#within(closed);
    } finally {
      this.#signal.removeEventListener('abort', giveUp);
      this.onLine = () => {};
      this.#socket.terminate();
    }
  }

  ask(type: string, fields: object = {}): Promise<Reply> {
    const ref = this.#answers.size + 1;
    this.send({ type, ref, ...fields });
    return this.#within(new Promise<Reply>((resolve) => this.#answers.set(ref, resolve)));
  }

  /** For a message that is not answered. */
  send(message: object): void {
    this.#socket.send(JSON.stringify(message));
  }

  stay(milliseconds: number): Promise<void> {
    return Promise.race([sleep(milliseconds), this.#broken]);
  }

  #receive(text: string): void {
    try {
      const message = JSON.parse(text);
      if (message.type === 'ok') this.#answers.get(message.ref)?.(message);
      else if (message.type === 'error') this.#break(fromProblem(message.problem));
      else if (message.type === 'lines') {
        for (const line of message.lines) {
          if (line.type === 'awareness') this.onAwareness(line);
          else this.onLine(line);
        }
      }
    } catch (error) {
      this.#break(error);
    }
  }

  async #within<Result>(awaited: Promise<Result>): Promise<Result> {
    const silent = () => this.#break(new RoomstreamError('timeout', 'unknown', 'The socket is silent.'));
    const timer = setTimeout(silent, this.#options.timeout);
    return Promise.race([awaited, this.#broken]).finally(() => clearTimeout(timer));
  }
}
