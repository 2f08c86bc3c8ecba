import { Client } from 'roomstream/client';
import { Rights } from './rights.js';

/** Relative to the page, so that it holds behind a proxy that adds a prefix. */
export const SERVER = new URL('.', location.href).href;

const KEY = `roomstream token for ${SERVER}`;

/** The console's use of the server under one token, or under none. */
export interface Session {
  readonly client: Client;
  readonly rights: Rights;
  readonly hasToken: boolean;
  /** The fullest room when it began. */
  readonly fullest: string | undefined;
}

export async function openSession(token: string | undefined, signal: AbortSignal): Promise<Session> {
  // The page does its own retrying, so that it can say at once that it is disconnected.
  const client = new Client(SERVER, { token, retries: 0 });
  try {
    const [fullest] = await fullestRooms(client, '', 1, signal);
    const rights = await Rights.of(client, token);
    signal.throwIfAborted();
    signal.addEventListener('abort', () => client.close());
    return { client, rights, hasToken: token !== undefined, fullest: fullest?.room };
  } catch (error) {
    await client.close();
    throw error;
  }
}

/** A search also finds the empty rooms, since they may have a past. */
export function fullestRooms(client: Client, prefix: string, limit: number, signal: AbortSignal) {
  const which = prefix ? { prefix } : { occupied: true };
  return client
    .rooms({ ...which, sort: '-count', limit, signal, timeout: 10_000 })
    .limit(limit)
    .toArray();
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
