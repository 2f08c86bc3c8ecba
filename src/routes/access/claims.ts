import { isObject, type JsonObject } from '../../model/json.js';
import { checkName } from '../../model/names.js';
import { invalid, quote } from '../../model/problem.js';
import { Grant, RIGHTS, type Right, type Rule } from './grant.js';

/** The grant that a token's claims stand for. It throws a 400 that says which claim is wrong. */
export function grantOf({ sub, exp, rooms = {}, data }: Readonly<Record<string, unknown>>): Grant {
  if (sub === undefined) throw invalid('The claim sub is missing.');
  if (typeof exp !== 'number' || !Number.isFinite(exp))
    throw invalid('The claim exp must be a time in seconds.');
  if (!isObject(rooms)) throw invalid('The claim rooms must be an object, such as {"lobby":["read"]}.');
  if (data !== undefined && !isObject(data)) throw invalid('The claim data must be an object.');
  const user = { subject: checkName('id', sub), expiresAt: exp * 1000, data: data as JsonObject | undefined };
  return new Grant(Object.entries(rooms).map(ruleOf), user);
}

function ruleOf([key, rights]: [string, unknown]): Rule {
  if (!Array.isArray(rights) || !rights.every((right) => RIGHTS.includes(right)))
    throw invalid(`The rights for ${quote(key)} must be a list of ${RIGHTS.join(', ')}.`);
  const isPrefix = key.endsWith('*');
  const name = isPrefix ? key.slice(0, -1).normalize('NFC') : checkName('room', key);
  return { name, isPrefix, rights: rights as Right[] };
}
