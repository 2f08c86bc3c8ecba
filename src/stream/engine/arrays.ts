// V8 has half a dozen layouts for arrays. A loop that has met them all, as ours do in any real program,
// reads and writes every element through a slow generic path. So hot loops see only the general ones.
const NONE: unknown[] = [undefined].slice(0, 0);

/** An array to fill. */
export function blank<T>(length: number): T[] {
  const array = NONE.slice();
  array.length = length;
  return array as T[];
}

/** One new array with the elements of all `arrays`, allocated once. */
export function joined<T>(arrays: readonly (readonly T[])[]): T[] {
  return NONE.concat(...arrays) as T[];
}

/** `chunk`'s elements in a general layout, in an array that the caller may change: itself, if it is fresh. */
export function general<T>(chunk: readonly T[], fresh = false): T[] {
  if (chunk.length === 0) return [];
  const own = (fresh ? chunk : chunk.slice()) as unknown[];
  // An array that has once held something other than a number stays general.
  const first = own[0];
  own[0] = undefined;
  own[0] = first;
  return own as T[];
}
