import { setTimeout as sleep } from 'node:timers/promises';
import { Client, RoomstreamError } from '../../client/index.js';
import type { History } from '../history.js';
import { Socket } from './socket.js';

const RETRY_MS = 100;
/** Until a node has answered, failures most likely mean a wrong address, which should be said soon. */
const FIRST_ATTEMPTS = 10;

/** The addresses of one service. */
export class Nodes {
  readonly clients: Client[];
  readonly #urls: string[];
  readonly #options: { token?: string; timeout: number; retries: 0 };
  #answered = false;
  #turn = 0;

  constructor(urls: string[], options: { token?: string; timeout: number }) {
    this.#urls = urls;
    this.#options = { ...options, retries: 0 };
    this.clients = urls.map((_, node) => this.connect(node));
  }

  /** A client with connections of its own, for the caller to close. */
  connect(node: number): Client {
    return new Client(this.#urls[node] as string, this.#options);
  }

  openSocket(node: number, signal: AbortSignal): Socket {
    return new Socket(this.#urls[node] as string, this.#options, signal);
  }

  /** Undefined unless a node tells: a proxy may pass on only `/v1`. */
  async describe(): Promise<History['server']> {
    const { token, timeout } = this.#options;
    const ask = async (url: string) => {
      const headers = token ? { authorization: `Bearer ${token}` } : undefined;
      const response = await fetch(`${url.replace(/\/+$/, '')}/status`, {
        headers,
        signal: AbortSignal.timeout(timeout),
      });
      const { version, store } = (await response.json()) as Record<string, unknown>;
      if (typeof version !== 'string' || typeof store !== 'string') throw new Error('no status');
      return { version, store };
    };
    return Promise.any(this.#urls.map(ask)).catch(() => undefined);
  }

  /** Tries a call that is safe to repeat on one node after another, until it succeeds or time runs out. */
  async retry<Result>(call: (client: Client) => Promise<Result>): Promise<Result> {
    const deadline = performance.now() + this.#options.timeout * this.clients.length;
    for (let attempt = 1; ; attempt++) {
      try {
        const result = await call(this.clients[this.#turn % this.clients.length] as Client);
        this.#answered = true;
        return result;
      } catch (error) {
        const temporary = error instanceof RoomstreamError && error.outcome !== 'refused';
        const patient = this.#answered || attempt < FIRST_ATTEMPTS;
        if (!temporary || !patient || performance.now() > deadline) throw error;
        this.#turn++;
        await sleep(RETRY_MS);
      }
    }
  }

  async close(): Promise<void> {
    await Promise.all(this.clients.map((client) => client.close()));
  }
}
