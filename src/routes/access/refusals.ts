import { Problem } from '../../model/problem.js';
import type { Withdrawals } from '../../room/withdrawals.js';
import type { User } from './grant.js';

export function unauthorized(detail: string): Problem {
  return new Problem(401, 'unauthorized', detail);
}

export function unknownToken(): Problem {
  return unauthorized('This token is not known here.');
}

/** Undefined while the user's token is good. */
export function whyEnded(user: User, withdrawals: Withdrawals): Problem | undefined {
  const cutOff = withdrawals.cutOffOf(user);
  if (cutOff === undefined || (user.issuedAt ?? 0) >= cutOff * 1000)
    return user.expiresAt <= Date.now() ? unauthorized('This token has expired.') : undefined;
  const detail =
    user.issuedAt === undefined
      ? "This user's tokens have been withdrawn, so a new one needs the claim iat, which this one lacks."
      : 'This token has been withdrawn.';
  return new Problem(401, 'token-withdrawn', detail);
}

export function isWithdrawal(error: unknown): boolean {
  return error instanceof Problem && error.code === 'token-withdrawn';
}

export function forbidden(detail: string, cause?: unknown): Problem {
  return new Problem(403, 'forbidden', detail, {}, { cause });
}
