import { Client, type Head, type Problem, RoomstreamError } from 'roomstream/client';
import { Rights } from './rights.js';

/** Relative to the page, so that it holds behind a proxy that adds a prefix. */
export const SERVER = new URL('.', location.href).href;

const KEY = `roomstream token for ${SERVER}`;

/** The console's use of the server under one token, or under none, and in one epoch. */
export interface Session {
  readonly client: Client;
  readonly rights: Rights;
  readonly hasToken: boolean;
  readonly epoch: string;
  /** The fullest room when it began. */
  readonly fullest: string | undefined;
  /** For the few requests that the client cannot make. `path` is relative to the server. */
  request<Reply>(path: string, init?: RequestInit): Promise<Reply>;
}

export async function openSession(token: string | undefined, signal: AbortSignal): Promise<Session> {
  // The page does its own retrying, so that it can say at once that it is disconnected.
  const client = new Client(SERVER, { token, retries: 0 });
  try {
    const { rooms, epoch } = await fullestRooms(client, '', 1, signal);
    const rights = await Rights.of(client, token);
    signal.throwIfAborted();
    signal.addEventListener('abort', () => client.close());
    return {
      client,
      rights,
      hasToken: token !== undefined,
      epoch,
      fullest: rooms[0]?.room,
      request: (path, init) => request(token, path, init),
    };
  } catch (error) {
    await client.close();
    throw error;
  }
}

/** A search also finds the empty rooms, since they may have a past. */
export async function fullestRooms(client: Client, prefix: string, limit: number, signal: AbortSignal) {
  const which = prefix ? { prefix } : { occupied: true };
  let epoch = '';
  const onHead = (head: Head) => {
    epoch = head.epoch ?? '';
  };
  const rooms = await client
    .rooms({ ...which, sort: '-count', limit, signal, timeout: 10_000, onHead })
    .limit(limit)
    .toArray();
  return { rooms, epoch };
}

/** It fails as the client's calls do. */
async function request<Reply>(token: string | undefined, path: string, init?: RequestInit): Promise<Reply> {
  const headers = token ? { authorization: `Bearer ${token}` } : undefined;
  let response: Response;
  let body: unknown;
  try {
    response = await fetch(SERVER + path, { ...init, headers });
    body = await response.json();
  } catch (cause) {
    throw new RoomstreamError('unreachable', 'unknown', 'The server did not answer.', { cause });
  }
  if (response.ok) return body as Reply;
  const [{ status }, problem] = [response, body as Problem];
  const outcome = status < 500 && status !== 429 ? 'refused' : 'unknown';
  throw new RoomstreamError(problem.code, outcome, problem.detail, { status, problem });
}

/** The token lasts as long as the tab. A browser that forbids storage asks for it after each reload. */
export const savedToken = {
  get(): string | undefined {
    try {
      return sessionStorage.getItem(KEY) ?? undefined;
    } catch {
      return undefined;
    }
  },
  set(token: string | undefined): void {
    try {
      if (token) sessionStorage.setItem(KEY, token);
      else sessionStorage.removeItem(KEY);
    } catch {}
  },
};
