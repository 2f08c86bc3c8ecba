import { Problem, quote } from './problem.js';

const PLAIN_ASCII = /^[ -~]{1,256}$/;

const CODES = { id: 'invalid-id', room: 'invalid-room', lease: 'invalid-lease' } as const;

/** Checks an id, a room name or a lease name, and gives its normal form. An integer means its digits. */
export function checkName(kind: keyof typeof CODES, value: unknown): string {
  const text = idText(value);
  if (typeof text !== 'string')
    throw new Problem(400, CODES[kind], `The ${kind} must be text or an integer.`);
  const plain = PLAIN_ASCII.test(text);
  const name = plain ? text : text.normalize('NFC');
  const fault = name === '.' || name === '..' ? 'cannot be part of a URL' : plain ? undefined : faultOf(name);
  if (fault) throw new Problem(400, CODES[kind], `The ${kind} ${quote(name)} ${fault}.`);
  return name;
}

/** An integer as its digits, and anything else as it is. */
export function idText(value: unknown): unknown {
  if (typeof value !== 'bigint' && !Number.isInteger(value)) return value;
  const text = String(value);
  // From 1e21 on, a number prints with an exponent.
  return text.includes('e') ? (value as number).toLocaleString('en-US', { useGrouping: false }) : text;
}

function faultOf(name: string): string | undefined {
  if (name === '') return 'is empty';
  if (Buffer.byteLength(name) > 256) return 'is longer than 256 bytes';
  if (/\p{Cc}/u.test(name)) return 'contains a control character';
  if (/\p{Cs}/u.test(name)) return 'contains a lone surrogate';
  return undefined;
}

const HIGH_UNIT = /[\ud800-\uffff]/;
const HIGH_UNITS = new RegExp(HIGH_UNIT, 'g');

/**
 * A string whose order under `<` is the code-point order of `text`. JavaScript compares UTF-16
 * units, which puts U+1F600 before U+FF21, so the surrogates trade places with the units above them.
 */
export function sortKey(text: string): string {
  if (!HIGH_UNIT.test(text)) return text;
  return text.replace(HIGH_UNITS, (unit) => {
    const code = unit.charCodeAt(0);
    return String.fromCharCode(code < 0xe000 ? code + 0x2000 : code - 0x800);
  });
}

/** Checks an id, and gives the key that a room's tree has it under. */
export function keyOf(id: string): string {
  return sortKey(checkName('id', id));
}
