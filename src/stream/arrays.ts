// V8 has half a dozen layouts for arrays. A loop that has met them all, as ours do in any real program,
// reads and writes every element through a slow generic path. So hot loops see only the most general.
const SMALL = 16;
const BLANK = new Array<unknown>(SMALL).fill(undefined);
const NONE = BLANK.slice(0, 0);

/** An array to fill. */
export function blank<T>(length: number): T[] {
  const array = BLANK.slice(0, length);
  if (length > SMALL) array.length = length;
  return array as T[];
}

/** One new array with the elements of all `arrays`, allocated once. */
export function joined<T>(arrays: readonly (readonly T[])[]): T[] {
  return NONE.concat(...arrays) as T[];
}

/** A copy of `chunk` in the general layout. */
export function general<T>(chunk: readonly T[]): T[] {
  if (chunk.length > SMALL) return joined([chunk]);
  const copy = blank<T>(chunk.length);
  for (let i = 0; i < copy.length; i++) copy[i] = chunk[i] as T;
  return copy;
}
