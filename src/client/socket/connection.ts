import type { Replies, ServerMessage } from '../../routes/contract/socket.js';
import { fromProblem, RoomstreamError } from '../error.js';
import { type Network, silence, unanswered } from '../network/network.js';
import type { Wire } from '../network/wire.js';
import type { Tokens } from '../tokens.js';
import type { Problem } from '../types.js';
import { Channel } from './channel.js';

export type Message = { readonly type: string } & Readonly<Record<string, unknown>>;

/** With nothing open for this long it closes, so that it keeps no process alive. */
const IDLE_MS = 1000;
const LONGEST_PING_MS = 5000;
const SHORTEST_PING_MS = 1000;
/** A heartbeat may be a little late. */
const LATENESS = 1.1;

/** One WebSocket, from its handshake to its end, which ends every channel on it. */
export class Connection {
  epoch = '';
  readonly #origin: string;
  readonly #tokens: Tokens;
  readonly #wire: Wire;
  readonly #channels = new Map<number, Channel>();
  /** Gets one message when the WebSocket opens, or ends if it fails to. */
  readonly #handshake = new Channel(0, () => {});
  #token: string | undefined;
  #lastRef = 0;
  #ready = false;
  #end: { reason: unknown } | undefined;
  #heartbeatMs = 0;
  #heardAt = 0;
  #pinging = false;
  #silenceTimer: ReturnType<typeof setTimeout> | undefined;
  #idleTimer: ReturnType<typeof setTimeout> | undefined;
  #unwatch: (() => void) | undefined;

  constructor(network: Network, url: string, tokens: Tokens) {
    this.#origin = new URL(url).origin;
    this.#tokens = tokens;
    this.#wire = network.socket(url.replace(/^http/, 'ws'), {
      opened: () => this.#handshake.push({ type: 'ok', ref: 0 }, 0),
      received: (text) => this.#receive(text),
      closed: (why) => this.close(this.#lost(why)),
    });
  }

  get open(): boolean {
    return !this.#end;
  }

  /** Resolves once the server has accepted `token`. Later tokens follow by themselves. */
  async start(token: string | undefined): Promise<void> {
    await this.#handshake.next();
    const { epoch, heartbeatSeconds } = await this.#authenticate(token);
    if (this.#end) throw this.#end.reason;
    this.epoch = epoch;
    this.#ready = true;
    this.#heartbeatMs = heartbeatSeconds * 1000;
    this.#watchSilence();
    this.#unwatch = this.#tokens.watch(token, (fresh) =>
      this.#authenticate(fresh).catch((error) => {
        // A socket keeps its subject, so another user's token needs another socket.
        if (error?.status === 403) this.close(this.#lost('its user has changed'));
        else this.#tokens.undelivered(fresh);
      }),
    );
  }

  send(message: Message): Channel {
    if (this.#end) throw unanswered('unreachable', false, `Lost the socket to ${this.#origin}.`);
    const ref = ++this.#lastRef;
    this.#wire.send(JSON.stringify({ ...message, ref }));
    const channel = new Channel(ref, () => this.#release(ref));
    this.#channels.set(ref, channel);
    clearTimeout(this.#idleTimer);
    return channel;
  }

  /** Sends a message whose answer does not matter. */
  tell(message: Message): void {
    if (!this.#end) this.#wire.send(JSON.stringify({ ...message, ref: ++this.#lastRef }));
  }

  /** Asks whether the server is still there, and closes unless something arrives soon. */
  probe(again = false): void {
    if (!this.#ready || this.#end || this.#pinging) return;
    this.#pinging = true;
    const [heardAt, askedAt] = [this.#heardAt, performance.now()];
    const wait = Math.min(Math.max(this.#heartbeatMs, SHORTEST_PING_MS), LONGEST_PING_MS);
    this.tell({ type: 'ping' });
    clearTimeout(this.#silenceTimer);
    this.#silenceTimer = setTimeout(() => {
      this.#pinging = false;
      // After a freeze, this timer may run before the answer is read.
      const overslept = performance.now() - askedAt > 2 * wait && !again;
      if (this.#heardAt !== heardAt) this.#watchSilence();
      else if (overslept) this.probe(true);
      else this.close(silence(this.#origin, true));
    }, wait);
  }

  close(reason: unknown): void {
    if (this.#end) return;
    this.#end = { reason };
    for (const channel of [this.#handshake, ...this.#channels.values()]) channel.end(reason);
    clearTimeout(this.#silenceTimer);
    clearTimeout(this.#idleTimer);
    this.#unwatch?.();
    this.#wire.close();
  }

  async #authenticate(token: string | undefined): Promise<Replies['auth']> {
    const channel = this.send({ type: 'auth', token });
    const reply = (await channel.next().finally(() => channel.end())) as Replies['auth'];
    this.#token = token;
    if (reply.expiresIn !== undefined) this.#tokens.lasts(token, reply.expiresIn * 1000);
    return reply;
  }

  #release(ref: number): void {
    this.#channels.delete(ref);
    if (this.#channels.size === 0) this.#idleTimer = setTimeout(() => this.close(this.#lost()), IDLE_MS);
  }

  /** Silence alone proves nothing, since a tab that was frozen has not read its messages yet. */
  #watchSilence(): void {
    const left = this.#heardAt + this.#heartbeatMs * LATENESS - performance.now();
    if (left > 0) this.#silenceTimer = setTimeout(() => this.#watchSilence(), left);
    else this.probe();
  }

  #receive(text: string): void {
    this.#heardAt = performance.now();
    const message = parse(text);
    if (!message) {
      this.close(
        new RoomstreamError('bad-reply', 'unknown', `${this.#origin} sent a message that is not JSON.`),
      );
    } else if (message.type === 'error') {
      const error = errorOf(message.problem);
      if (message.ref !== undefined) this.#channels.get(message.ref)?.end(error);
      // If another token can be had, an expired one is only a lost connection.
      else if (this.#ready && error.status === 401 && this.#tokens.refused(this.#token))
        this.close(this.#lost('its token expired'));
      else this.close(error);
    } else if (message.type !== 'heartbeat') this.#channels.get(message.ref)?.push(message, text.length);
  }

  #lost(why = 'it was closed'): RoomstreamError {
    return this.#ready
      ? unanswered('disconnected', true, `Lost the socket to ${this.#origin}: ${why}.`)
      : unanswered('unreachable', false, `Cannot open a socket to ${this.#origin}: ${why}.`);
  }
}

function parse(text: string): ServerMessage | undefined {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** The error that the same call gives over HTTP, where its options are parameters and a 429 asks for a second. */
function errorOf(problem: Problem): RoomstreamError {
  const code = problem.code === 'unknown-field' ? 'unknown-parameter' : problem.code;
  return fromProblem({ ...problem, code }, problem.status === 429 ? 1 : undefined);
}
