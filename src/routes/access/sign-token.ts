import { SignJWT } from 'jose/jwt/sign';
import { checkOptions, type OptionNames } from '../../model/options.js';
import { invalid } from '../../model/problem.js';
import { grantOf } from './claims.js';
import type { Right } from './grant.js';

export interface TokenClaims {
  /** The user's id in every room. */
  readonly sub: string;
  /** Rights by room. A key that ends with `*` is a prefix. */
  readonly rooms: Readonly<Record<string, readonly Right[]>>;
  /** Fields that the user cannot change, such as a name. */
  readonly data?: object | undefined;
  /** When it expires, in seconds since 1970. */
  readonly exp?: number | undefined;
  /** Or in how many seconds: an hour by default, and at most a year. */
  readonly expiresIn?: number | undefined;
  readonly iss?: string | undefined;
  readonly aud?: string | undefined;
}

const CLAIMS: OptionNames<TokenClaims> = {
  sub: true,
  rooms: true,
  data: true,
  exp: true,
  expiresIn: true,
  iss: true,
  aud: true,
};
const SHORTEST_SECRET = 32;
/** A request's URL and headers may have 16 KB together. */
const LONGEST_TOKEN = 14 * 1024;

/** A token for a server that has `secret` as its `--jwt-secret`. Claims that it would refuse are refused here. */
export async function signToken(claims: TokenClaims, secret: string): Promise<string> {
  checkOptions('signToken', claims, CLAIMS);
  const { expiresIn = 3600, ...rest } = claims;
  if (claims.exp !== undefined && claims.expiresIn !== undefined)
    throw invalid('Give exp or expiresIn, not both.');
  if (!(typeof expiresIn === 'number' && expiresIn > 0))
    throw invalid('expiresIn must be a number of seconds above 0.');
  const now = Date.now() / 1000;
  const payload = { ...rest, iat: Math.floor(now), exp: claims.exp ?? Math.ceil(now + expiresIn) };
  grantOf(payload);
  const header = { alg: 'HS256', typ: 'JWT' };
  const token = await new SignJWT(payload).setProtectedHeader(header).sign(keyOfSecret(secret));
  if (token.length <= LONGEST_TOKEN) return token;
  throw invalid(
    `This token would have ${token.length} bytes, and only ${LONGEST_TOKEN} fit in a request's headers. ` +
      'Cover many rooms with one key that ends in *, such as "acme/*", and keep data small.',
  );
}

export function keyOfSecret(secret: string): Uint8Array {
  if (typeof secret === 'string' && Buffer.byteLength(secret) >= SHORTEST_SECRET) return Buffer.from(secret);
  throw new Error(
    `a JWT secret must have ${SHORTEST_SECRET} bytes or more; \`openssl rand -hex 32\` makes one`,
  );
}
