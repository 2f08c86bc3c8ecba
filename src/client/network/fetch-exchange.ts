import { onAbort, type Signals } from '../../live/signals.js';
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

/** `fetch` never says how far a failed request got, so one that it has been given counts as sent. */
export class FetchExchange implements Exchange {
  readonly reply: Promise<Reply>;
  sent = false;
  readonly #origin: string;
  readonly #timeout: number;
  readonly #stop = new AbortController();
  readonly #detach: () => void;

  constructor(outgoing: Outgoing, timeout: number, signals: Signals) {
    this.#origin = outgoing.origin;
    this.#timeout = timeout;
    this.#detach = onAbort(signals, (reason) => this.#stop.abort(reason));
    this.reply = this.#send(outgoing);
    this.reply.catch(this.#detach);
  }

  async #send({ origin, path, method, headers, body }: Outgoing): Promise<Reply> {
    const { signal } = this.#stop;
    const whole = inPieces(body) ? await this.#gather(body) : body;
    let request: Request;
    try {
      // A leave must still go out when it is the last thing that a page does.
      const keepalive = method === 'DELETE';
      const init = {
        method,
        headers,
        body: whole,
        keepalive,
        cache: 'no-store',
        redirect: 'manual',
      } as const;
      request = new Request(origin + path, init);
    } catch (cause) {
      throw unsendable(cause as Error);
    }
    this.sent = true;
    const response = await this.#await(fetch(request, { signal }), 'disconnected');
    const pieces = this.#read(response);
    return {
      // A browser hides a redirect behind status 0.
      head: headOf(response.status || 302, Object.fromEntries(response.headers)),
      body: { [Symbol.asyncIterator]: () => pieces, destroy: () => this.#release() },
    };
  }

  /** Browsers stream an upload only over HTTP/2, and not all of them. */
  async #gather(source: Pieces): Promise<Blob> {
    const parts: Blob[] = [];
    for await (const piece of source) {
      this.#stop.signal.throwIfAborted();
      parts.push(new Blob([piece]));
    }
    return new Blob(parts);
  }

  async *#read({ body }: Response): AsyncGenerator<Uint8Array, void> {
    const reader = body?.getReader();
    try {
      while (reader) {
        const { done, value } = await this.#await(reader.read(), 'truncated');
        if (done) return;
        yield value;
      }
    } finally {
      this.#release();
    }
  }

  async #await<Value>(step: Promise<Value>, code: 'disconnected' | 'truncated'): Promise<Value> {
    const timer = setTimeout(() => this.#stop.abort(silence(this.#origin, true)), this.#timeout);
    try {
      return await step;
    } catch (cause) {
      this.#stop.signal.throwIfAborted();
      const message =
        code === 'truncated'
          ? `Lost ${this.#origin} before its reply was complete.`
          : `No reply came from ${this.#origin}. It may be down, or its --cors may not allow this page.`;
      throw unanswered(code, true, message, cause);
    } finally {
      clearTimeout(timer);
    }
  }

  #release(): void {
    this.#detach();
    this.#stop.abort();
  }
}
