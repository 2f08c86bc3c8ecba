import { RoomstreamError } from './error.js';

/** Parameters whose list is one comma-separated value. Any other list repeats its parameter. */
const JOINED = new Set(['sort', 'select']);
const LISTS = new Set(['id', 'where', 'room']);
const TEXTS = new Set([...JOINED, 'from']);

export function parseBase(url: string | URL): { origin: string; prefix: string } {
  // In a page, it may be a path alone.
  const page = (globalThis as { location?: { origin: string } }).location?.origin;
  const given = page && /^\/(?!\/)/.test(String(url)) ? page + url : String(url);
  const base = parseUrl(given);
  if (base && (base.username || base.password || base.search)) {
    throw new TypeError("The server's URL cannot carry credentials or a query. Give a token separately.");
  }
  if (base?.protocol !== 'http:' && base?.protocol !== 'https:') {
    throw new TypeError(`The server's URL must be like http://127.0.0.1:3000, not ${JSON.stringify(url)}.`);
  }
  return { origin: base.origin, prefix: base.pathname.replace(/\/+$/, '') };
}

/** Safari 16 has no `URL.canParse`. */
function parseUrl(text: string): URL | undefined {
  try {
    return new URL(text);
  } catch {
    return undefined;
  }
}

/**
 * A name as one segment of a path. The server judges names, but these must not reach a proxy:
 * it would resolve `DELETE …/occupants/..` to the request that empties the room.
 */
export function segment(kind: 'id' | 'room', name: string): string {
  const text = Number.isSafeInteger(name) ? String(name) : name;
  if (typeof text !== 'string' || /^\.{0,2}$|[\ud800-\udfff]/u.test(text)) {
    const shown = typeof text === 'string' ? JSON.stringify(text) : String(text);
    throw new RoomstreamError(`invalid-${kind}`, 'refused', `The ${kind} ${shown} cannot be part of a URL.`);
  }
  return encodeURIComponent(text);
}

export function queryString(parameters: object): string {
  const pairs: string[] = [];
  for (const [name, given] of Object.entries(parameters)) {
    if (given === undefined) continue;
    if (given === null) {
      // Sent, it would be the text "null". Left out, `lease: null` would end every lease.
      throw new RoomstreamError('invalid-request', 'refused', `The option "${name}" cannot be null.`);
    }
    const values: unknown[] = Array.isArray(given) ? given : [given];
    if (values.length === 0 && (name === 'id' || name === 'room')) {
      // Left out, the parameter would mean everybody.
      throw new RoomstreamError('invalid-request', 'refused', `The list of ${name}s is empty.`);
    }
    for (const value of JOINED.has(name) && values.length > 1 ? [values.join(',')] : values) {
      pairs.push(`${encodeURIComponent(name)}=${encode(name, value)}`);
    }
  }
  return pairs.length > 0 ? `?${pairs.join('&')}` : '';
}

/** The same parameters as the fields of a socket's message, which are typed where a query has only text. */
export function fieldsOf(parameters: object): Record<string, unknown> {
  const query = new URLSearchParams(queryString(parameters));
  const fields: Record<string, unknown> = { ...parameters };
  for (const name of Object.keys(fields)) {
    if (LISTS.has(name)) fields[name] = query.has(name) ? query.getAll(name) : undefined;
    else if (TEXTS.has(name)) fields[name] = query.get(name) ?? undefined;
  }
  return fields;
}

/** The parameters of a page's `next`. Its path is ours already, and a proxy may have changed the prefix. */
export function parametersOf(next: string): Record<string, string[]> {
  const { searchParams } = new URL(next, 'http://localhost');
  return Object.fromEntries([...searchParams.keys()].map((name) => [name, searchParams.getAll(name)]));
}

function encode(name: string, value: unknown): string {
  try {
    return encodeURIComponent(value instanceof Date ? value.toISOString() : String(value));
  } catch (cause) {
    const message = `The value of "${name}" cannot be part of a URL.`;
    throw new RoomstreamError('invalid-request', 'refused', message, { cause });
  }
}
