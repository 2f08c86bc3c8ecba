import { Readable } from 'node:stream';
import type { Dispatcher } from 'undici';
import { onAbort, type Signals } from '../../live/signals.js';
import type { RoomstreamError } from '../error.js';
import type { Head } from '../types.js';
import {
  type Exchange,
  headOf,
  inPieces,
  type Outgoing,
  type Pieces,
  type Reply,
  silence,
  unanswered,
  unsendable,
} from './network.js';

/**
 * Drives undici's `dispatch`, because `request` cannot say whether
 * a failed request was ever written, and does not notice an abort while it waits for a connection.
 */
export class UndiciExchange implements Exchange, Dispatcher.DispatchHandler {
  readonly reply: Promise<Reply>;
  readonly #origin: string;
  readonly #detach: () => void;
  readonly #timer: NodeJS.Timeout;
  #resolve!: (reply: Reply) => void;
  #reject!: (error: unknown) => void;
  /** Set from the moment that the server may have seen the request. */
  #controller: Dispatcher.DispatchController | undefined;
  #body: Readable | undefined;
  #over = false;

  constructor(dispatcher: Dispatcher, outgoing: Outgoing, timeout: number, signals: Signals) {
    this.reply = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    this.#origin = outgoing.origin;
    this.#timer = setTimeout(() => this.#fail(silence(this.#origin, this.sent)), timeout);
    this.#detach = onAbort(signals, (reason) => this.#fail(reason));
    const body = inPieces(outgoing.body)
      ? (this.#upload(outgoing.body) as unknown as Readable)
      : outgoing.body;
    const { origin, path, method, headers } = outgoing;
    // `idempotent: false` keeps undici from pipelining or resending on its own.
    dispatcher.dispatch(
      { origin, path, method, headers, body, headersTimeout: 0, bodyTimeout: timeout, idempotent: false },
      this,
    );
  }

  get sent(): boolean {
    return this.#controller !== undefined;
  }

  onRequestStart(controller: Dispatcher.DispatchController): void {
    if (this.#over) controller.abort(new Error('Given up before it was sent.'));
    else this.#controller = controller;
  }

  onResponseStart(controller: Dispatcher.DispatchController, status: number, headers: Head['headers']): void {
    if (status < 200) return;
    clearTimeout(this.#timer);
    this.#body = new Readable({
      highWaterMark: 64 * 1024,
      read: () => controller.resume(),
      destroy: (error, done) => {
        this.#fail(error);
        done(error);
      },
    });
    // The reader learns of a failure when it next reads, which may be later than the event.
    this.#body.on('error', () => {});
    this.#resolve({ head: headOf(status, headers), body: this.#body });
  }

  onResponseData(controller: Dispatcher.DispatchController, chunk: Buffer): void {
    if (!this.#body?.push(chunk)) controller.pause();
  }

  onResponseEnd(): void {
    if (this.#finish()) this.#body?.push(null);
  }

  onResponseError(_controller: unknown, cause: Error & { code?: string }): void {
    if (!this.#over) this.#fail(this.#explain(cause));
  }

  async *#upload(source: Pieces) {
    try {
      for await (const chunk of source) {
        if (!this.#over && !this.#body) this.#timer.refresh();
        yield chunk;
      }
    } catch (error) {
      // The source's own error is the caller's answer. The broken connection keeps the server from applying a part.
      this.#fail(error);
      throw error;
    }
  }

  #fail(error: unknown): void {
    if (!this.#finish()) return;
    this.#reject(error);
    this.#body?.destroy(error as Error);
    this.#controller?.abort(new Error('Given up.'));
  }

  /** True the first time only. */
  #finish(): boolean {
    if (this.#over) return false;
    this.#over = true;
    clearTimeout(this.#timer);
    this.#detach();
    return true;
  }

  #explain(cause: Error & { code?: string }): RoomstreamError {
    const why = cause.message || cause.code;
    switch (cause.code) {
      case 'UND_ERR_BODY_TIMEOUT':
        return silence(this.#origin, this.sent);
      case 'UND_ERR_CLOSED':
      case 'UND_ERR_DESTROYED':
        return unanswered('closed', this.sent, 'The client is closed.');
      case 'UND_ERR_INVALID_ARG':
        return unsendable(cause);
    }
    if (!this.sent)
      return unanswered('unreachable', this.sent, `Cannot reach ${this.#origin}: ${why}.`, cause);
    const code = this.#body ? 'truncated' : 'disconnected';
    return unanswered(code, this.sent, `Lost ${this.#origin} before its reply was complete: ${why}.`, cause);
  }
}
