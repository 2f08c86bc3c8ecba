import { timingSafeEqual } from 'node:crypto';

type TokenKind = 'read' | 'write';

/** The secrets that the service accepts. No message of this class quotes one. */
export class ServiceTokens {
  readonly #known: { readonly padded: Buffer; readonly length: number; readonly right: TokenKind }[];
  readonly #offered: Buffer;

  constructor(given: Record<TokenKind, readonly string[]>) {
    const width = Math.max(0, ...[...given.read, ...given.write].map(({ length }) => length));
    this.#offered = Buffer.alloc(width);
    // Write tokens come last, so that one given as both may write.
    this.#known = (['read', 'write'] as const).flatMap((right) =>
      given[right].map((token) => {
        if (!/^[!-~]+$/.test(token))
          throw new Error(`a ${right} token must be printable ASCII without spaces, and not empty`);
        return { padded: Buffer.from(token.padEnd(width, '\0')), length: token.length, right };
      }),
    );
  }

  get any(): boolean {
    return this.#known.length > 0;
  }

  /** Every token is compared, at one width, so the time taken tells nothing of how near a guess was. */
  rightOf(token: string): TokenKind | undefined {
    this.#offered.fill(0).write(token);
    let found: TokenKind | undefined;
    for (const { padded, length, right } of this.#known)
      if (timingSafeEqual(padded, this.#offered) && length === token.length) found = right;
    return found;
  }
}
