const READERS = new Set<PropertyKey>([
  Symbol.iterator,
  ...['get', 'has', 'keys', 'values', 'entries'],
  ...['union', 'intersection', 'difference', 'symmetricDifference'],
  ...['isSubsetOf', 'isSupersetOf', 'isDisjointFrom'],
]);

/**
 * Freezing does not reach a Set's or Map's contents, and `Set.prototype.add.call` goes round a subclass.
 * A proxy that lends out only the reading methods leaves no way to the collection itself.
 */
export function unmodifiable<C extends Set<unknown> | Map<unknown, unknown>>(collection: C): C {
  const view: C = new Proxy(Object.freeze(collection) as C, {
    get(target, name) {
      if (name === 'size') return target.size;
      const member: unknown = Reflect.get(target, name, view);
      if (typeof member !== 'function' || name in Object.prototype) return member;
      if (READERS.has(name)) return member.bind(target);
      if (name === 'forEach') {
        return (action: (...args: unknown[]) => void, self?: unknown) => {
          for (const [key, value] of target.entries()) action.call(self, value, key, view);
        };
      }
      return () => {
        throw new TypeError(`Cannot ${String(name)}: this ${target[Symbol.toStringTag]} is unmodifiable`);
      };
    },
  });
  return view;
}
