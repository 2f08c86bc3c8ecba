import type { Socket } from 'node:net';
import type { WebSocket } from 'ws';
import type { SharedMessage } from './shared-message.js';
import type { Waiter } from './time-slice.js';

/** Unsent bytes at which feeds and answers wait for the client. */
const CONGESTED_BYTES = 16 * 1024;
/** How long a client has to answer a close. */
const CLOSING_MS = 1000;
const MOST_UNSENT_PONGS = 20;

/** The flow of one WebSocket: sending no faster than it is read, and knowing whether anyone is there. */
export class Wire {
  readonly #socket: WebSocket;
  /** Shared frames are written straight to it. Undefined under `injectWS`, and with compression, which would reorder them. */
  readonly #tcp: Socket | undefined;
  #draining: Promise<void> | undefined;
  #waiting: Set<Waiter> | undefined;
  #congestedAt = 0;
  #unsentPongs = 0;
  #heard = true;
  #corked = false;

  constructor(socket: WebSocket, tcp: Socket | undefined) {
    this.#socket = socket;
    this.#tcp = socket.extensions ? undefined : tcp;
    socket.on('pong', () => {
      this.#heard = true;
    });
    // `ws` answers each ping, and the answers would pile up for a client that reads nothing.
    socket.on('ping', () => {
      if (socket.bufferedAmount === 0) this.#unsentPongs = 0;
      else if (++this.#unsentPongs > MOST_UNSENT_PONGS) this.terminate();
    });
  }

  get open(): boolean {
    return this.#socket.readyState === this.#socket.OPEN;
  }

  get congested(): boolean {
    return this.#socket.bufferedAmount >= CONGESTED_BYTES && this.open;
  }

  /** How long the client has kept the sender waiting. */
  get stalledSeconds(): number {
    return this.#draining ? (performance.now() - this.#congestedAt) / 1000 : 0;
  }

  /** It leaves at the end of the turn, so that a write's answer and its change in a feed share one system call. */
  send(text: string): void {
    if (!this.open) return;
    if (!this.#corked && this.#tcp) {
      this.#corked = true;
      this.#tcp.cork();
      setImmediate(Wire.#uncork, this);
    }
    this.#socket.send(text);
  }

  sendShared(message: SharedMessage, ref: number): void {
    const tcp = this.#tcp;
    if (!this.open) return;
    if (!tcp) {
      this.#socket.send(message.textFor(ref));
      return;
    }
    const frame = message.frameFor(ref);
    if (Array.isArray(frame)) {
      tcp.cork();
      for (const piece of frame) tcp.write(piece);
      tcp.uncork();
    } else tcp.write(frame);
  }

  /**
   * Whether `waiter` may send now. If not, it is woken in its turn. Otherwise each of a socket's feeds would
   * add a chunk for a client that reads nothing.
   */
  allows(waiter: Waiter): boolean {
    if (!this.congested) return true;
    this.#waiting ??= new Set();
    this.#waiting.add(waiter);
    void this.drained();
    return false;
  }

  /** Resolves once all that has been sent so far is on its way, or the socket has closed. */
  drained(): Promise<void> {
    // `ws` has no drain event, but calls back when a frame is written, and frames go in order.
    this.#draining ??= new Promise((resolve) => {
      this.#congestedAt = performance.now();
      this.#socket.ping(undefined, undefined, () => {
        this.#draining = undefined;
        this.#unsentPongs = 0;
        this.#heard = true;
        resolve();
        this.#wakeWaiting();
      });
    });
    return this.#draining;
  }

  /** Reads nothing until `done`. */
  async holdUntil(done: Promise<void>): Promise<void> {
    this.#socket.pause();
    await done;
    this.#heard = true;
    this.#socket.resume();
  }

  /**
   * Sends a ping, and a heartbeat message for a page's script, which cannot see pings. Returns whether the
   * client has given a sign of life since the last call.
   */
  probe(): boolean {
    // While reading is paused for the server's own backlog, a pong may be waiting unread.
    const alive = this.#heard || (this.#socket.isPaused && !this.#draining);
    this.#heard = false;
    if (this.open && !this.#draining) {
      this.send('{"type":"heartbeat"}');
      this.#socket.ping();
    }
    return alive;
  }

  close(code: number): void {
    if (this.#socket.readyState === this.#socket.CLOSED) return;
    this.#socket.close(code);
    const timer = setTimeout(() => this.terminate(), CLOSING_MS);
    this.#socket.once('close', () => clearTimeout(timer));
  }

  terminate(): void {
    Wire.#uncork(this);
    this.#socket.terminate();
  }

  static #uncork(wire: Wire): void {
    if (wire.#corked) wire.#tcp?.uncork();
    wire.#corked = false;
  }

  #wakeWaiting(): void {
    for (const waiter of this.#waiting ?? []) {
      if (this.congested) return void this.drained();
      this.#waiting?.delete(waiter);
      waiter.wake();
    }
  }
}
