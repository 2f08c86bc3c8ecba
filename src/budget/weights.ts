/** Roughly what V8 spends on a string and on its place in a list or a set, apart from its characters. */
const NAME_BYTES = 80;

/** What it takes to keep a list or a set of ids or room names. */
export function bytesOfNames(names: Iterable<string> = []): number {
  let bytes = 0;
  for (const name of names) bytes += NAME_BYTES + 2 * name.length;
  return bytes;
}
