import { DuplicateKeyError } from '../errors.js';
import { isIterable } from '../sources/input.js';
import { isTypedArray } from '../sources/sources.js';
import { addAll, adderFor, requireEntry, slotsLike, toGiven } from './containers.js';

/** A collection of C's kind that holds T. A subclass keeps its type as long as T still fits it. */
export type SameKind<C, T> =
  C extends ReadonlyMap<infer K, infer V>
    ? [T] extends [readonly [infer L, infer W]]
      ? [L, W] extends [K, V]
        ? C
        : Map<L, W>
      : never
    : C extends Iterable<infer E>
      ? [T] extends [E]
        ? C
        : C extends readonly unknown[]
          ? T[]
          : C extends ReadonlySet<unknown>
            ? Set<T>
            : never
      : never;

type Collection = Record<string, unknown> & { constructor: new () => Collection };

const elementsOf = (collection: unknown) => (isIterable(collection) ? [...collection] : []);
const isUnset = (value: unknown) => value === undefined || Number.isNaN(value);

function hasParameters(kind: { length: number } | null): boolean {
  return kind !== null && kind !== Array && (kind.length > 0 || hasParameters(Object.getPrototypeOf(kind)));
}

/**
 * A parameter may be optional, as in `constructor(items)`, and only trying can tell. Made without
 * arguments and given the example's elements, a copy must hold them in order and lack no property.
 */
function copiesWithoutArguments(example: Collection): boolean {
  const elements = elementsOf(example);
  const copy = addAll(new example.constructor(), elements);
  for (let owner = example; owner; owner = Object.getPrototypeOf(owner)) {
    if (Object.getOwnPropertyNames(owner).some((key) => isUnset(copy[key]) && !isUnset(example[key])))
      return false;
  }
  // A map makes a new array for each entry.
  const [given, held] = [elements.flat(), elementsOf(copy).flat()];
  return given.length === held.length && given.every((element, i) => Object.is(element, held[i]));
}

function fill(made: unknown, elements: readonly unknown[]): unknown {
  if (!(made instanceof Map)) return addAll(made, elements);
  for (const [key, value] of elements.map(requireEntry)) {
    if (made.has(key)) throw new DuplicateKeyError(key);
    made.set(key, value);
  }
  return made;
}

/** How to put elements into a new collection of `given`'s kind. */
export function makerLike(given: unknown): (elements: readonly unknown[]) => unknown {
  if (isTypedArray(given)) return (elements) => toGiven(slotsLike(given, 0), elements);
  adderFor(given);
  const example = given as Collection;
  const kind = example.constructor;
  const refuse = (options?: ErrorOptions): never => {
    const advice = 'give it an emptyCopy() method that returns a new one, or use toCollection';
    throw new TypeError(`toCollectionLike cannot make another ${kind.name}; ${advice}`, options);
  };
  const says = typeof example.emptyCopy === 'function';
  const doubtful = !says && hasParameters(kind);
  let made: unknown;
  try {
    if (says) made = (example.emptyCopy as () => unknown)();
    else if (kind !== (Object as unknown) && (!doubtful || copiesWithoutArguments(example)))
      made = new kind();
  } catch (cause) {
    refuse({ cause });
  }
  if (!made || made === example) refuse();
  adderFor(made);
  return (elements) => {
    fill(made, elements);
    const lost = doubtful && elements.length > 0 && isIterable(made) && made[Symbol.iterator]().next().done;
    return lost ? refuse() : made;
  };
}
