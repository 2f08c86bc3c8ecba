import { sortKey } from '../model/names.js';
import { fitOperand, type Operand, parseOperand } from './operand.js';
import { compareRanks, numberOf } from './order.js';
import { parsePath, type Roots, type Value } from './path.js';
import type { Scanner } from './scanner.js';

type Test = (value: Value) => boolean;

/** Where a value without quotes ends, and what leads to the next value of an `in`. */
interface Delimiters {
  readonly value: RegExp;
  readonly item: RegExp;
  readonly comma: RegExp;
}

export const IN_WHERE: Delimiters = { value: /.*/sy, item: /[^,]*[^,\s]/y, comma: /\s*,/y };

const ARGUMENT = /[^,()]*[^,()\s]/y;
/** In `filtering(id:in:a,b,toList())`, the list ends where a collector starts. */
export const IN_COLLECTOR: Delimiters = { value: ARGUMENT, item: ARGUMENT, comma: /\s*,(?!\s*\w+\s*\()/y };

const OPERATORS = {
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
} satisfies Record<string, (...operands: Operand[]) => Test>;

/** Reads `PATH:OP:VALUE`. */
export function parseCondition<Element>(
  scanner: Scanner,
  roots: Roots<Element>,
  delimiters: Delimiters,
): (element: Element) => boolean {
  const { root, read } = parsePath(scanner, roots);
  const test = parseTest(scanner, root, delimiters);
  return (element) => test(read(element));
}

function parseTest(scanner: Scanner, root: string, delimiters: Delimiters): Test {
  scanner.expect(':');
  const operator = scanner.keyOf(OPERATORS, 'an operator');
  if (operator === 'exists') {
    const wanted = !scanner.take(':') || scanner.keyOf({ true: 1, false: 0 }, 'a boolean') === 'true';
    return wanted ? OPERATORS.exists() : not(OPERATORS.exists());
  }
  scanner.expect(':');
  const next = (bare: RegExp) => {
    const operand = parseOperand(scanner, bare);
    if (root === 'id') return { ...operand, text: operand.text.normalize('NFC') };
    return operator === 'prefix' || operator === 'contains' ? operand : fitOperand(operand, root, scanner);
  };
  if (operator !== 'in') return OPERATORS[operator](next(delimiters.value));
  const operands: Operand[] = [];
  do {
    scanner.skipSpace();
    operands.push(next(delimiters.item));
  } while (scanner.match(delimiters.comma));
  return OPERATORS.in(...operands);
}

function not(test: Test): Test {
  return (value) => !test(value);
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
