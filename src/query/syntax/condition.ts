import type { Roots } from '../roots.js';
import { fitOperand, type Operand, parseOperand } from './operand.js';
import { type Path, parsePath } from './path.js';
import type { Scanner } from './scanner.js';

const OPERATORS = ['eq', 'ne', 'lt', 'lte', 'gt', 'gte', 'in', 'prefix', 'contains', 'exists'] as const;
export type Operator = (typeof OPERATORS)[number];

export type Condition =
  | { readonly kind: 'test'; readonly path: Path; readonly operator: Operator; readonly operands: Operand[] }
  | { readonly kind: 'and' | 'or'; readonly conditions: readonly Condition[] }
  | { readonly kind: 'not'; readonly condition: Condition };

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

/**
 * In `or(id:in:a,b,data.x:eq:1)`, it ends at whatever looks like a condition. So a misspelt path is
 * refused, and not taken for one more value.
 */
const IN_CONNECTIVE: Delimiters = {
  ...IN_COLLECTOR,
  comma: /\s*,(?!\s*[a-z]\w*(?:\s*[(:]|\.[^,:()"]*[:"]))/iy,
};

const CONNECTIVE = /(?:and|or|not)(?=\s*\()/y;

/** Reads `PATH:OP:VALUE`, or `and(…)`, `or(…)` or `not(…)` of such conditions. */
export function parseCondition(scanner: Scanner, roots: Roots, delimiters: Delimiters): Condition {
  scanner.skipSpace();
  const kind = scanner.match(CONNECTIVE) as 'and' | 'or' | 'not' | undefined;
  if (kind === undefined) return parseTest(scanner, parsePath(scanner, roots), delimiters);
  const inner = () => parseCondition(scanner, roots, IN_CONNECTIVE);
  return scanner.nested(() =>
    kind === 'not' ? { kind, condition: inner() } : { kind, conditions: scanner.list(inner) },
  );
}

function parseTest(scanner: Scanner, path: Path, delimiters: Delimiters): Condition {
  scanner.expect(':');
  const operator = scanner.oneOf(OPERATORS, 'an operator');
  const operands: Operand[] = [];
  const test = { kind: 'test', path, operator, operands } as const;
  if (operator === 'exists') {
    const wanted = !scanner.take(':') || scanner.oneOf(['true', 'false'], 'a boolean') === 'true';
    return wanted ? test : { kind: 'not', condition: test };
  }
  scanner.expect(':');
  const next = (bare: RegExp): Operand => {
    const { position } = scanner;
    const operand = parseOperand(scanner, bare);
    if (path.type === 'name') return { ...operand, text: operand.text.normalize('NFC') };
    if (operator === 'prefix' || operator === 'contains') return operand;
    return fitOperand(operand, path.type, scanner, position);
  };
  if (operator !== 'in') return { ...test, operands: [next(delimiters.value)] };
  do {
    scanner.skipSpace();
    operands.push(next(delimiters.item));
  } while (scanner.match(delimiters.comma));
  return test;
}
