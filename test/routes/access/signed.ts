import { signToken } from '../../../src/routes/access/sign-token.js';

export const SECRET = 'a secret of at least thirty-two bytes';

export const bearer = (token) => ({ authorization: `Bearer ${token}` });

/** The headers of Dana, or of whoever `claims` names, with these rights by room. */
export async function signedAs(rooms, claims = {}) {
  return bearer(await signToken({ sub: 'dana', rooms, ...claims }, SECRET));
}
