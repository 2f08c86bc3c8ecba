import type { Replies, ServerMessage } from '../../routes/contract/socket.js';
import { fromProblem, outcomeOf, RoomstreamError } from '../error.js';
import { type Network, silence, unanswered } from '../network/network.js';
import type { Closure, Wire } from '../network/wire.js';
import type { Tokens } from '../tokens.js';
import type { Problem } from '../types.js';
import { Channel } from './channel.js';

export type Message = { readonly type: string } & Readonly<Record<string, unknown>>;

/** What a connection needs to reach its server. */
export interface Server {
  readonly network: Network;
  readonly url: string;
  readonly tokens: Tokens;
  /** Is told the epoch of each answer. */
  onEpoch(epoch: string): void;
}

const MESSAGE_TOO_BIG = 1009;
/** With nothing open for this long it closes, so that it keeps no process alive. */
const IDLE_MS = 1000;
const LONGEST_PING_MS = 5000;
const SHORTEST_PING_MS = 1000;
/** A heartbeat may be a little late. */
const LATENESS = 1.1;

/** One WebSocket, from its handshake to its end, which ends every channel on it. */
export class Connection {
  maxAwarenessBytes = 0;
  readonly #onEpoch: Server['onEpoch'];
  readonly #origin: string;
  readonly #tokens: Tokens;
  readonly #wire: Wire;
  readonly #channels = new Map<number, Channel>();
  /** Gets one message when the WebSocket opens, or ends if it fails to. */
  readonly #handshake = new Channel(0, 0, () => {});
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

  constructor({ network, url, tokens, onEpoch }: Server) {
    this.#onEpoch = onEpoch;
    this.#origin = new URL(url).origin;
    this.#tokens = tokens;
    this.#wire = network.socket(url.replace(/^http/, 'ws'), {
      opened: () => this.#handshake.push({ type: 'ok', ref: 0 }, 0),
      received: (text) => this.#receive(text),
      closed: (closure) => this.#closed(closure),
    });
  }

  get open(): boolean {
    return !this.#end;
  }

  /** Whether earlier messages are still waiting for the network. */
  get congested(): boolean {
    return this.#wire.bufferedAmount > 0;
  }

  /** Resolves once the server has accepted `token`. Later tokens follow by themselves. */
  async start(token: string | undefined): Promise<void> {
    await this.#handshake.next();
    const { heartbeatSeconds, maxAwarenessBytes } = await this.#authenticate(token);
    if (this.#end) throw this.#end.reason;
    this.maxAwarenessBytes = maxAwarenessBytes;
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
    const text = JSON.stringify({ ...message, ref });
    this.#wire.send(text);
    const channel = new Channel(ref, text.length, () => this.#release(ref));
    this.#channels.set(ref, channel);
    clearTimeout(this.#idleTimer);
    return channel;
  }

  /** Sends a message whose answer does not matter. */
  tell(message: Message, ref = ++this.#lastRef): void {
    if (!this.#end) this.#wire.send(JSON.stringify({ ...message, ref }));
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
    } else if (message.type === 'error') this.#refused(message);
    else if (message.type !== 'heartbeat') {
      if ('epoch' in message) this.#onEpoch(message.epoch);
      this.#channels.get(message.ref)?.push(message, text.length);
    }
  }

  #refused({ ref, of, problem }: Extract<ServerMessage, { type: 'error' }>): void {
    const error = errorOf(problem);
    if (ref !== undefined && of === 'awareness') this.#channels.get(ref)?.onAwarenessError?.(error);
    else if (ref !== undefined) this.#channels.get(ref)?.end(error);
    // If another token can be had, the end of this one is only a lost connection.
    else if (this.#ready && this.#tokens.refused(this.#token, error))
      this.close(this.#lost('its token has ended'));
    else this.close(error);
  }

  #closed({ why, code, status }: Closure): void {
    if (code === MESSAGE_TOO_BIG) {
      // Taken for an outage, the message would be sent again and again.
      const [longest] = [...this.#channels.values()].sort((a, b) => b.sentLength - a.sentLength);
      const message = 'The message is far over --max-user-message-bytes.';
      longest?.end(new RoomstreamError('limit-exceeded', 'refused', message, { status: 413 }));
    }
    const lost = this.#lost(why);
    const refused = status !== undefined && outcomeOf(status) === 'refused';
    this.close(refused ? new RoomstreamError('bad-reply', 'refused', lost.message, { status }) : lost);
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
