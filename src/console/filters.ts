import type { Occupant } from 'roomstream/client';

/** The condition for the ids that start with `start`, whatever it holds. */
export const idsFrom = (start: string): string => `id:prefix:${JSON.stringify(start)}`;

const OPERATORS = new Map([
  ['!=', 'ne'],
  ['<>', 'ne'],
  ['<', 'lt'],
  ['<=', 'lte'],
  ['>', 'gt'],
  ['>=', 'gte'],
  ['~', 'contains'],
  ...'ne lt lte gt gte in prefix contains'.split(' ').map((name) => [name, name] as const),
]);
const COMPARISON = /^([^\s:=!<>~]+)\s*(?::(\w+):|([=!<>]=|<>|[=<>~:])|\s(\w+)\s)\s*(.+)$/s;
const ROOTS = /^(id|revision|enteredAt|data\..+)$/s;

/** What a filter that the server refused probably means, as `team = red` means `data.team:eq:red`. */
export function guessFilter(text: string, sample: readonly Occupant[]): string {
  const parts = text.split(/\s+and\s+|\s*&&\s*/i).map((part) => guessCondition(part, sample));
  return parts.length > 1 ? `and(${parts.join()})` : (parts[0] as string);
}

function guessCondition(text: string, sample: readonly Occupant[]): string {
  const [, path, word, sign, spaced, value] = COMPARISON.exec(text) ?? [];
  if (path === undefined || value === undefined) {
    // A lone word is a value that someone has, or else the start of an id.
    const [name] = sample.flatMap(({ data }) => Object.entries(data)).find(([, held]) => held === text) ?? [];
    return name === undefined ? `id:prefix:${operandOf(text)}` : `${pathOf(name)}:eq:${operandOf(text)}`;
  }
  const operator = OPERATORS.get(word ?? sign ?? spaced ?? '') ?? 'eq';
  const operand = operator === 'in' ? value : operandOf(value.replace(/^(['"])(.*)\1$/s, '$2'));
  return `${ROOTS.test(path) ? path : `data.${path}`}:${operator}:${operand}`;
}

/** The path of a top-level field of `data`. */
export const pathOf = (name: string): string => `data.${/^\w+$/.test(name) ? name : JSON.stringify(name)}`;

const operandOf = (text: string) => (/^[\w.+-]+$/.test(text) ? text : JSON.stringify(text));
