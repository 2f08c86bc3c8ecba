import type { FastifyRequest } from 'fastify';

/** The request's path and query with some parameters set, or dropped where the value is undefined. */
export function urlWith(
  { url }: FastifyRequest,
  changes: Record<string, string | number | undefined>,
): string {
  const target = new URL(`http://host${url}`);
  for (const [name, value] of Object.entries(changes)) {
    if (value === undefined) target.searchParams.delete(name);
    else target.searchParams.set(name, String(value));
  }
  return target.pathname + target.search;
}
