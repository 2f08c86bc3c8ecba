import { describe } from '../errors.js';
import { isTypedArray } from '../sources/sources.js';

/** Anything with `add` or `push`, or with `set` when the elements are `[key, value]` entries. */
export type Container<T> =
  | { add: (element: T) => unknown }
  | { push: (element: T) => unknown }
  | ([T] extends [readonly [infer K, infer V]] ? { set: (key: K, value: V) => unknown } : never);

/** An array or a typed array. */
export interface Slots<T> {
  readonly length: number;
  [index: number]: T;
}

type Adder = (container: unknown, element: unknown) => void;

export function requireEntry(element: unknown): [unknown, unknown] {
  if (Array.isArray(element) && element.length === 2) return element as [unknown, unknown];
  throw new TypeError(`A map takes [key, value] entries, not ${describe(element)}`);
}

const add: Adder = (container, element) => (container as Set<unknown>).add(element);
const push: Adder = (container, element) => (container as unknown[]).push(element);
const set: Adder = (container, element) => (container as Map<unknown, unknown>).set(...requireEntry(element));

export function adderFor(container: unknown): Adder {
  const duck = container as Partial<Record<'add' | 'push' | 'set', unknown>> | null | undefined;
  if (typeof duck?.add === 'function') return add;
  if (typeof duck?.push === 'function') return push;
  if (isTypedArray(container)) throw new TypeError('A typed array cannot grow; use toArray');
  if (typeof duck?.set === 'function') return set;
  throw new TypeError(`A collection needs an add, push or set method, and ${describe(container)} has none`);
}

export function addAll<C>(target: C, elements: readonly unknown[]): C {
  const adder = adderFor(target);
  if (Array.isArray(target) && target.push === Array.prototype.push) {
    const start = target.length;
    target.length += elements.length;
    for (let i = 0; i < elements.length; i++) target[start + i] = elements[i];
    return target;
  }
  if (adder === set) elements.forEach(requireEntry);
  for (const element of elements) adder(target, element);
  return target;
}

export function isSlots(value: unknown): value is Slots<unknown> {
  return Array.isArray(value) || isTypedArray(value);
}

const inherits = (kind: unknown, base: object) => Object.prototype.isPrototypeOf.call(base, kind as object);

interface SlotsClass {
  new (length?: number): unknown[];
  alloc?(length: number): unknown[];
}

function slotsOf(kind: SlotsClass, length: number): Slots<unknown> {
  // An Array subclass's constructor may not take a length, and Buffer's is deprecated.
  if (inherits(kind, Array)) return Object.assign(new kind(), { length });
  return kind.alloc?.(length) ?? new kind(length);
}

export function slotsLike(example: Slots<unknown>, length: number): Slots<unknown> {
  return slotsOf(example.constructor as SlotsClass, length);
}

/** A typed array would silently turn "a" into 0 and 300 into 44. Floats may round, and clamped bytes clamp. */
function requireFit(array: Slots<unknown>, elements: readonly unknown[]): void {
  const kind = (array as unknown as Uint8Array)[Symbol.toStringTag];
  const rounds = /Float|Clamped/.test(kind);
  const probe = slotsLike(array, 1);
  const type = typeof probe[0];
  for (const element of elements) {
    if (typeof element !== type) throw new TypeError(`${kind} holds ${type}s, not ${describe(element)}`);
    probe[0] = element;
    if (!rounds && probe[0] !== element) throw new RangeError(`${kind} cannot hold ${describe(element)}`);
  }
}

function fill(array: Slots<unknown>, elements: readonly unknown[]): Slots<unknown> {
  if (!Array.isArray(array)) requireFit(array, elements);
  for (let i = 0; i < elements.length; i++) array[i] = elements[i];
  return array;
}

export function toGenerated(generator: (size: number) => unknown, elements: readonly unknown[]) {
  const array = generator(elements.length);
  if (!isSlots(array)) throw new TypeError(`toArray's generator must give an array, not ${describe(array)}`);
  if (array.length === elements.length) return fill(array, elements);
  throw new RangeError(
    `toArray's generator was asked for length ${elements.length} and gave ${array.length}`,
  );
}

export function toGiven(array: Slots<unknown>, elements: readonly unknown[]) {
  if (array.length < elements.length) return fill(slotsLike(array, elements.length), elements);
  if (array.length > elements.length && Array.isArray(array)) array[elements.length] = null;
  return fill(array, elements);
}

/** Whether `kind` is a class of arrays or typed arrays, and not a function that makes one. */
export function isSlotsClass(kind: unknown): boolean {
  return inherits(kind, Array) || inherits(kind, Object.getPrototypeOf(Int8Array));
}

export function toInstance(kind: unknown, elements: readonly unknown[]) {
  return fill(slotsOf(kind as SlotsClass, elements.length), elements);
}
