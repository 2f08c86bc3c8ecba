import { sortKey } from '../../model/names.js';
import type { Value } from '../roots.js';
import type { Condition, Operator } from '../syntax/condition.js';
import type { Operand } from '../syntax/operand.js';
import { compareRanks, numberOf } from './order.js';
import type { Reader } from './reader.js';

type Test<Of = Value> = (subject: Of) => boolean;

const OPERATORS: Readonly<Record<Operator, (...operands: Operand[]) => Test>> = {
  eq: equalTo,
  ne: (operand) => not(equalTo(operand)),
  lt: (operand) => ordered(operand, (order) => order < 0),
  lte: (operand) => ordered(operand, (order) => order <= 0),
  gt: (operand) => ordered(operand, (order) => order > 0),
  gte: (operand) => ordered(operand, (order) => order >= 0),
  in: (...operands) => {
    const wanted = new Set<Value>(operands.flatMap(({ text, literal }) => [text, literal]));
    wanted.delete(undefined);
    return (value) => wanted.has(value);
  },
  prefix: (operand) => (value) => typeof value === 'string' && value.startsWith(operand.text),
  contains: (operand) => {
    const equal = equalTo(operand);
    return (value) =>
      typeof value === 'string' ? value.includes(operand.text) : Array.isArray(value) && value.some(equal);
  },
  exists: () => (value) => value !== undefined,
};

export function predicateOf<Element>(condition: Condition, reader: Reader<Element>): Test<Element> {
  if (condition.kind === 'not') return not(predicateOf(condition.condition, reader));
  if (condition.kind === 'test') {
    const read = reader.of(condition.path);
    const test = OPERATORS[condition.operator](...condition.operands);
    return (element) => test(read(element));
  }
  const inner = condition.conditions.map((each) => predicateOf(each, reader));
  if (inner.length === 1) return inner[0] as Test<Element>;
  if (condition.kind === 'or') return (element) => inner.some((holds) => holds(element));
  return (element) => inner.every((holds) => holds(element));
}

function not<Of>(test: Test<Of>): Test<Of> {
  return (subject) => !test(subject);
}

function equalTo({ text, literal }: Operand): Test {
  return (value) => value === text || (value === literal && value !== undefined);
}

function ordered({ text, literal }: Operand, holds: (order: number) => boolean): Test {
  const key = sortKey(text);
  // Against a number, a blank cell or "n/a" is neither less nor greater.
  const numeric = typeof literal === 'number' && Math.abs(literal) <= Number.MAX_SAFE_INTEGER;
  return (value) => {
    if (typeof value === 'string' && !numeric) return holds(compareRanks(sortKey(value), key));
    const met = typeof value === 'boolean' ? value : numberOf(value);
    return met !== undefined && typeof met === typeof literal && holds(compareRanks(met, literal));
  };
}
