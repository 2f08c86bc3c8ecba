import type { Door } from '../live/door.js';
import { backoff } from '../live/retries.js';
import { pause } from '../live/signals.js';
import { LONGEST_TIMER_MS } from '../stream/timers.js';
import { concat } from './bytes.js';
import { Connectivity } from './connectivity.js';
import { fromReply, RoomstreamError } from './error.js';
import type { Body, Exchange, Network, OpenNetwork, Reply } from './network/network.js';
import { SharedSocket } from './socket/shared-socket.js';
import { Tokens } from './tokens.js';
import type { CallOptions, ClientOptions, Head } from './types.js';
import { parseBase, queryString } from './url.js';

export interface Call {
  method: string;
  path: string;
  /** Whatever is not one of `CallOptions` goes in the query, where the server refuses what it does not know. */
  options: CallOptions;
  headers?: Record<string, string>;
  body?: Body;
  /** Sending the body uses it up. */
  oneShot?: boolean;
  /** A write that does no harm if it arrives twice. */
  idempotent?: boolean;
  /** Is told the token of each attempt. */
  onToken?: (token: string | undefined) => void;
}

/** Parameters that hold a revision when they are a number. */
const REVISIONS = ['ifRevision', 'ifOccupantRevision', 'after', 'at', 'from', 'to'];
const OUTCOMES = { closed: 'not-applied', 'invalid-request': 'refused', truncated: 'unknown' } as const;

/** Connections, timeouts and retries. It resends a write only when that cannot apply it twice. */
export class Transport implements Door<RoomstreamError> {
  readonly retries: number;
  readonly leavesOnClose = new Set<() => Promise<unknown>>();
  readonly tokens: Tokens;
  readonly page: Connectivity;
  /** It opens only when it is used. Undefined with `socket: false`. */
  readonly socket: SharedSocket | undefined;
  /** Whether every join and feed uses the socket, and not only the joins that have awareness. */
  readonly prefersSocket: boolean;
  readonly #timeout: number;
  readonly #base: { origin: string; prefix: string };
  readonly #headers: Record<string, string>;
  readonly #network: Network;
  readonly #closing = new AbortController();
  /** That of the latest reply. */
  #epoch: string | undefined;

  constructor(url: string | URL, options: ClientOptions, openNetwork: OpenNetwork) {
    const { token, retries = 3, timeout = 75_000, connections = 256, headers } = options;
    if (!(retries >= 0)) throw new RangeError('retries must be 0 or more.');
    if (!(timeout > 0)) throw new RangeError('timeout must be above 0.');
    if (!(Number.isInteger(connections) && connections > 0)) {
      throw new RangeError('connections must be a whole number above 0.');
    }
    this.retries = retries;
    this.#timeout = timeout;
    this.#base = parseBase(url);
    this.#headers = { ...headers };
    this.tokens = new Tokens(token, Math.min(timeout, LONGEST_TIMER_MS));
    this.#network = openNetwork(this.#base.origin, options);
    this.page = new Connectivity(this.#network, this.closing);
    this.prefersSocket = options.socket ?? this.#network.prefersSocket;
    if (options.socket === false) return;
    const server = {
      network: this.#network,
      url: `${this.#base.origin}${this.#base.prefix}/v1/socket`,
      tokens: this.tokens,
      onEpoch: (epoch: string) => {
        this.#epoch = epoch;
      },
    };
    this.socket = new SharedSocket(server, this.page, this.closing);
  }

  get recovery(): AbortSignal {
    return this.page.recovery;
  }

  get closing(): AbortSignal {
    return this.#closing.signal;
  }

  once(ms: number | undefined): CallOptions {
    return { retries: 0, timeout: ms };
  }

  failure(code: keyof typeof OUTCOMES, message: string): RoomstreamError {
    return new RoomstreamError(code, OUTCOMES[code], message);
  }

  isFailure(error: unknown): error is RoomstreamError {
    return error instanceof RoomstreamError;
  }

  isTemporary({ outcome, code, status }: RoomstreamError, running = false): boolean {
    if (outcome !== 'refused') return code !== 'closed';
    // A proxy's own refusal, or a node that does not know a new signing key yet, says nothing about what ran before.
    const mayGetGoodToken = status === 401 && code !== 'token-withdrawn' && this.tokens.replaceable;
    return running && (code === 'bad-reply' || mayGetGoodToken);
  }

  /** A call whose reply is one JSON object. `body` is undefined for a 304. */
  json<Value>(call: Call): Promise<{ head: Head; body: Value }> {
    return this.#request(false, call, async ({ head, body }) => {
      const text = await readText(body);
      return { head, body: (head.status === 304 ? undefined : parseObject(text, head.status)) as Value };
    });
  }

  /** A call whose reply is read as it arrives. It is retried only until the reply begins. */
  open(call: Call): Promise<Reply> {
    return this.#request(true, call, (reply) => reply);
  }

  /** Breaks off streams and feeds, and lets other calls finish. */
  async close(): Promise<void> {
    // If a leave fails, its lease expires by itself.
    await Promise.allSettled([...this.leavesOnClose].map((leave) => leave()));
    this.#closing.abort(this.failure('closed', 'The client is closed.'));
    await this.#network.close();
  }

  /** A call's own settings, apart from the options that go to the server. */
  settingsOf({ signal, timeout = this.#timeout, retries: _, onHead, ...query }: CallOptions) {
    const parameters: Record<string, unknown> = query;
    // Revision 0, for "the beginning" or "absent", means the same in every epoch.
    if (REVISIONS.some((name) => typeof parameters[name] === 'number' && parameters[name] > 0))
      parameters.epoch ??= this.#epoch;
    return { signal, timeout: Math.min(timeout, LONGEST_TIMER_MS), onHead, query };
  }

  /** The epoch in which the revisions that this client has handed out count. */
  get epoch(): string | undefined {
    return this.#epoch;
  }

  /** Repeats `attempt` after a temporary failure that changed nothing, or that is `harmless` even if it did. */
  async retrying<Result>(
    { signal, retries = this.retries }: CallOptions,
    harmless: (error: RoomstreamError) => boolean,
    attempt: () => Promise<Result>,
    repeatable = () => true,
  ): Promise<Result> {
    for (let failures = 1; ; failures++) {
      signal?.throwIfAborted();
      this.closing.throwIfAborted();
      try {
        return await attempt();
      } catch (error) {
        if (!(this.isFailure(error) && this.isTemporary(error)) || failures > retries) throw error;
        if (!(repeatable() && (error.outcome === 'not-applied' || harmless(error)))) throw error;
        await pause(backoff(failures, error.retryAfter), [signal, this.closing]);
      }
    }
  }

  async #request<Result>(
    streamed: boolean,
    { method, path, options, headers, body, oneShot, idempotent = method === 'GET', onToken }: Call,
    read: (reply: Reply) => Result | Promise<Result>,
  ): Promise<Result> {
    const { signal, timeout, onHead, query } = this.settingsOf(options);
    const target = { origin: this.#base.origin, path: this.#base.prefix + path + queryString(query) };
    const signals = [signal, this.closing];
    let exchange: Exchange | undefined;
    const send = async (token: string | undefined) => {
      for (const one of signals) one?.throwIfAborted();
      onToken?.(token);
      const all = { ...this.#headers, ...(token && { authorization: `Bearer ${token}` }), ...headers };
      const outgoing = { ...target, method, headers: all, body, streamed };
      exchange = this.#network.exchange(outgoing, timeout, streamed ? signals : [signal]);
      const reply = await exchange.reply;
      try {
        this.#epoch = reply.head.epoch ?? this.#epoch;
        onHead?.(reply.head);
        if (reply.head.status >= 300 && reply.head.status !== 304) throw await refusal(reply);
        return await read(reply);
      } catch (error) {
        reply.body.destroy();
        throw error;
      }
    };
    const repeatable = () => !(oneShot && exchange?.sent);
    const attempt = () => this.tokens.use(signals, send, repeatable);
    return this.retrying(options, () => idempotent, attempt, repeatable);
  }
}

async function refusal({ head, body }: Reply): Promise<RoomstreamError> {
  return fromReply(head.status, await readText(body), Number(head.headers['retry-after']) || undefined);
}

function parseObject(text: string, status: number): object {
  try {
    const value = JSON.parse(text);
    if (typeof value === 'object' && value !== null) return value;
  } catch {}
  const message = 'The reply is not a whole JSON object: it was cut short, or it is not from roomstream.';
  throw new RoomstreamError('bad-reply', 'unknown', message, { status });
}

/** A decoder is slow to make, and one that is never left in mid-text can be shared. */
const decoder = new TextDecoder();

async function readText(body: Reply['body']): Promise<string> {
  const chunks: Uint8Array[] = [];
  for await (const chunk of body) chunks.push(chunk);
  return decoder.decode(concat(chunks));
}
