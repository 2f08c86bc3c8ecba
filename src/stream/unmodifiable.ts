import { describe } from './errors.js';

const READER =
  /^(get|has|keys|values|entries|union|intersection|(symmetricD|d)ifference|is(Sub|Super)setOf|isDisjointFrom)$/;

/**
 * A read-only view, which shows later changes to the collection. Freezing does not reach a Set's or
 * Map's contents, and `Set.prototype.add.call` goes round a subclass. A proxy that lends out only the
 * reading methods leaves no way to the collection itself.
 */
export function unmodifiable<T>(collection: readonly T[]): readonly T[];
export function unmodifiable<K, V>(collection: ReadonlyMap<K, V>): ReadonlyMap<K, V>;
export function unmodifiable<T>(collection: ReadonlySet<T>): ReadonlySet<T>;
export function unmodifiable(collection: object): object {
  const keyed = collection instanceof Set || collection instanceof Map;
  if (!keyed && !Array.isArray(collection)) {
    throw new TypeError(`unmodifiable needs an array, a Set or a Map, not ${describe(collection)}`);
  }
  const refuse = (action: string) => () => {
    throw new TypeError(
      `Cannot ${action}: this ${keyed ? collection[Symbol.toStringTag] : 'array'} is unmodifiable`,
    );
  };
  const get = (target: Map<unknown, unknown>, name: string | symbol) => {
    if (name === 'size') return target.size;
    const member: unknown = Reflect.get(target, name, view);
    if (typeof member !== 'function' || name in Object.prototype) return member;
    if (name === Symbol.iterator || READER.test(String(name))) return member.bind(target);
    if (name !== 'forEach') return refuse(String(name));
    return (action: (...args: unknown[]) => void, self?: unknown) => {
      for (const [key, value] of target.entries()) action.call(self, value, key, view);
    };
  };
  const view: object = new Proxy(collection as Map<unknown, unknown>, {
    // An array's methods work through the other traps.
    get: keyed ? get : undefined,
    set: refuse('assign'),
    defineProperty: refuse('assign'),
    deleteProperty: refuse('delete'),
    setPrototypeOf: refuse('change the prototype'),
    preventExtensions: (target) => !Object.isExtensible(target) || refuse('freeze')(),
  });
  return view;
}
