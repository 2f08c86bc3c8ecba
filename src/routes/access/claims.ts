import { isObject, parseJson } from '../../model/json.js';
import { jsonText } from '../../model/json-text.js';
import { checkName } from '../../model/names.js';
import { invalid, quote } from '../../model/problem.js';
import { Grant, RIGHTS, type Rule } from './grant.js';

const YEAR_SECONDS = 366 * 24 * 3600;
/** For an issuer whose clock is ahead, and so whose `iat` and `nbf` are. `exp` gets no such allowance. */
export const CLOCK_SKEW_SECONDS = 30;

/** The grant that a token's claims stand for. It throws a 400 that says which claim is wrong. */
export function grantOf(claims: Readonly<Record<string, unknown>>, prefix = ''): Grant {
  const { sub, iat, exp } = claims;
  if (sub === undefined) throw invalid('The claim sub is missing.');
  if (typeof exp !== 'number' || !Number.isFinite(exp))
    throw invalid('The claim exp must be a time in seconds.');
  if (exp - Date.now() / 1000 > YEAR_SECONDS)
    throw invalid('The claim exp is more than a year ahead. It counts seconds, not milliseconds.');
  // A token from the future would outlast a withdrawal.
  if (iat !== undefined && !(typeof iat === 'number' && iat - Date.now() / 1000 <= CLOCK_SKEW_SECONDS))
    throw invalid(`The claim iat must be a time in seconds, at most ${CLOCK_SKEW_SECONDS} seconds ahead.`);
  if (typeof sub === 'string') checkNormal('The claim sub', sub);
  const rooms = objectClaim(claims, `${prefix}rooms`, '{"lobby":["read"]}');
  const data = objectClaim(claims, `${prefix}data`, '{"name":"Dana"}');
  const user = {
    subject: checkName('id', sub),
    issuedAt: iat === undefined ? undefined : iat * 1000,
    expiresAt: exp * 1000,
    dataText: data && jsonText(data),
  };
  return new Grant(Object.entries(rooms ?? {}).map(ruleOf), user);
}

/** Some providers can only give a claim as JSON text. */
function objectClaim(claims: Readonly<Record<string, unknown>>, name: string, example: string) {
  const given = claims[name];
  if (given === undefined || isObject(given)) return given;
  try {
    const value = typeof given === 'string' && parseJson(given);
    if (isObject(value)) return value;
  } catch {
    // Refused below, by the claim's name.
  }
  throw invalid(`The claim ${name} must be an object, such as ${example}.`);
}

function ruleOf([key, given]: [string, unknown]): Rule {
  if (!Array.isArray(given) || !given.every((right) => RIGHTS.includes(right)))
    throw invalid(`The rights for ${quote(key)} must be a list of ${RIGHTS.join(', ')}.`);
  checkNormal('The room key', key);
  const isPrefix = key.endsWith('*');
  const name = isPrefix ? key.slice(0, -1) : checkName('room', key);
  return { name, isPrefix, rights: RIGHTS.filter((right) => given.includes(right)) };
}

/** To the signer, the Kelvin sign and `K` start two users' names. Normalising would make them one. */
function checkNormal(what: string, text: string): void {
  if (text !== text.normalize('NFC'))
    throw invalid(`${what} ${quote(text)} is not in Unicode's normal form NFC, so it could name another.`);
}
