import type { Client } from 'roomstream/client';
import { hasStatus } from './notice.js';

type Right = 'read' | 'history' | 'join' | 'write';
type Rules = Record<string, readonly Right[]>;

/** What a token may do. It only decides what the page offers: the server checks every request. */
export class Rights {
  readonly #rules: readonly (readonly [string, readonly Right[]])[];

  private constructor(
    rules: Rules,
    /** The subject of a signed token. */
    readonly user?: string,
    /** Only a service token that may write can withdraw users' tokens. */
    readonly mayWithdraw = false,
  ) {
    this.#rules = Object.entries(rules).map(([key, rights]) => [key.normalize(), rights]);
  }

  /** For a token that the server has accepted. */
  static async of(client: Client, token: string | undefined): Promise<Rights> {
    if (!token) return new Rights({ '*': ['read', 'history', 'write'] });
    const claims = claimsOf(token);
    if (claims) return new Rights(claims.rooms ?? {}, String(claims.sub).normalize());
    const writes = await mayWrite(client);
    return new Rights(
      { '*': writes ? ['read', 'history', 'write'] : ['read', 'history'] },
      undefined,
      writes,
    );
  }

  has(right: Right, room: string): boolean {
    const name = room.normalize();
    return this.#rules.some(
      ([key, rights]) =>
        rights.includes(right) && (key.endsWith('*') ? name.startsWith(key.slice(0, -1)) : name === key),
    );
  }

  mayMove(id: string, room: string): boolean {
    return this.has('write', room) || (id === this.user && this.has('join', room));
  }

  /** The name of a new room that it may read and write, if there can be one. */
  scratchRoom(): string | undefined {
    const suffix = `two-reads-${crypto.getRandomValues(new Uint32Array(1))[0]?.toString(36)}`;
    return this.#rules
      .filter(([key]) => key.endsWith('*'))
      .map(([key]) => key.slice(0, -1) + suffix)
      .find((room) => this.has('read', room) && this.has('write', room));
  }
}

function claimsOf(token: string): { sub: unknown; rooms?: Rules } | undefined {
  try {
    const binary = atob((token.split('.')[1] ?? '').replaceAll('-', '+').replaceAll('_', '/'));
    const claims = JSON.parse(new TextDecoder().decode(Uint8Array.from(binary, (c) => c.charCodeAt(0))));
    // A provider may put the claim under a namespace, and give it as JSON text.
    const rooms = claims.rooms ?? Object.entries(claims).find(([name]) => name.endsWith('rooms'))?.[1];
    if (claims.sub === undefined) return undefined;
    return { sub: claims.sub, rooms: typeof rooms === 'string' ? JSON.parse(rooms) : rooms };
  } catch {
    return undefined;
  }
}

/** A service token does not say. An empty batch changes nothing, and is forbidden to one that only reads. */
async function mayWrite(client: Client): Promise<boolean> {
  try {
    await client.room('console').batch([]);
    return true;
  } catch (error) {
    if (hasStatus(error, 403)) return false;
    throw error;
  }
}
