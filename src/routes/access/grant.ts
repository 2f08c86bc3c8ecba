import { sortKey } from '../../model/names.js';
import { covers, type Scope } from '../../room/feed/scopes.js';

export const RIGHTS = ['read', 'count', 'history', 'join', 'write'] as const;
export type Right = (typeof RIGHTS)[number];

export interface Rule extends Scope {
  readonly rights: readonly Right[];
}

/** Whom a signed token stands for. */
export interface User {
  readonly subject: string;
  /** Both in milliseconds since 1970. */
  readonly issuedAt: number | undefined;
  readonly expiresAt: number;
  /** Fields that replace those of whatever the user joins with. As text, which is far smaller than the value. */
  readonly dataText: string | undefined;
}

const GRANT_BYTES = 400;
const RULE_BYTES = 300;

/** What a token allows. A service token, and a request to a server that has none, stand for no user. */
export class Grant {
  /** An estimate of its memory, for whoever keeps it. */
  readonly bytes: number;
  readonly #rules: readonly Rule[];

  constructor(
    rules: readonly Rule[],
    readonly user?: User,
  ) {
    this.#rules = rules;
    const userBytes = user ? 2 * (user.subject.length + (user.dataText?.length ?? 0)) : 0;
    this.bytes = rules.reduce((sum, { name }) => sum + RULE_BYTES + 2 * name.length, GRANT_BYTES + userBytes);
  }

  static everywhere(rights: readonly Right[]): Grant {
    return new Grant([{ name: '', isPrefix: true, rights }]);
  }

  /** `room` is in its normal form. Rights add up over the rules that match. */
  has(right: Right, room: string): boolean {
    return this.#rules.some((rule) => rule.rights.includes(right) && covers(rule, room));
  }

  get onlyReads(): boolean {
    return !this.#rules.some(({ rights }) => rights.includes('write') || rights.includes('join'));
  }

  /** The rooms under `prefix` that it may read, in order of name and without overlap. */
  readableUnder(prefix: string): Scope[] {
    const readable = this.#rules.filter(({ rights }) => rights.includes('read'));
    if (readable.some((rule) => rule.isPrefix && covers(rule, prefix)))
      return [{ name: prefix, isPrefix: true }];
    const scopes: Scope[] = [];
    for (const rule of readable.filter(({ name }) => name.startsWith(prefix)).sort(widestFirst)) {
      const last = scopes.at(-1);
      if (!last || !covers(last, rule.name)) scopes.push(rule);
    }
    return scopes;
  }
}

function widestFirst(a: Scope, b: Scope): number {
  if (a.name === b.name) return Number(b.isPrefix) - Number(a.isPrefix);
  return sortKey(a.name) < sortKey(b.name) ? -1 : 1;
}
