import { instantOf } from '../../model/iso-time.js';
import type { RootType } from '../roots.js';
import type { Scanner } from './scanner.js';

/** The VALUE of a condition, in each type of field that it could meet. */
export interface Operand {
  readonly text: string;
  /** The number, boolean or null that it spells, unless it was quoted. */
  readonly literal: number | boolean | null | undefined;
}

const NUMBER = /^[+-]?(?:\d+(?:\.\d+)?|\.\d+)(?:e[+-]?\d+)?$/i;
const WORDS = new Map([
  ['true', true],
  ['false', false],
  ['null', null],
]);
const TIME = /^(\d{4}(?:-\d\d){0,2})(?:T(\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:\d\d)?)?$/;

/** `bare` matches the operand if it is not quoted. */
export function parseOperand(scanner: Scanner, bare: RegExp): Operand {
  const quoted = scanner.quoted();
  if (quoted !== undefined) return { text: quoted, literal: undefined };
  const text = scanner.match(bare) ?? '';
  return { text, literal: NUMBER.test(text) ? Number(text) : WORDS.get(text) };
}

/** Outside `data` the type of a field is known, so an operand is put in its form or refused. */
export function fitOperand(operand: Operand, type: RootType, scanner: Scanner, position: number): Operand {
  const { text, literal } = operand;
  if (literal === null && type.endsWith('or null')) return operand;
  if (type.startsWith('number') && typeof literal !== 'number') throw scanner.expected('a number', position);
  if (!type.startsWith('time')) return operand;
  const [, date, clock = '00:00', zone = 'Z'] = TIME.exec(text) ?? [];
  const instant = instantOf(date, clock, zone);
  if (!instant) throw scanner.expected('an ISO 8601 time', position);
  return { text: instant.toJSON(), literal: undefined };
}
