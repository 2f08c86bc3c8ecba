import { hash } from 'node:crypto';
import type { FastifyRequest } from 'fastify';
import { Problem } from '../../model/problem.js';
import type { Conditions, OccupantConditions } from '../../room/write/conditions.js';

/**
 * `ETag`, `If-Match` and `If-None-Match` (RFC 9110, section 13). A tag names an epoch and a revision, so
 * a write's headers become conditions on revisions, which the room decides under its mutex.
 */

type Request<Query = unknown> = Pick<FastifyRequest, 'headers'> & { readonly query: Query };

export const occupantTag = (epoch: string, revision: number) => `"${epoch}-${revision}"`;

/** `variant` tells apart the bodies that one revision can be sent as. */
export const snapshotTag = (epoch: string, revision: number, variant: string) =>
  `"${epoch}-${revision}-${variant}"`;

/** The parameters that choose a list's revision or format. Any other shapes its body. */
const NOT_SHAPING = new Set(['at', 'wait', 'epoch', 'format']);

/** Stands for the parameters that shape a list's body. Empty if there are none. */
export function queryTag(query: object): string {
  const shape = Object.entries(query).filter(([name]) => !NOT_SHAPING.has(name));
  if (shape.length === 0) return '';
  return `-${hash('sha256', JSON.stringify(shape.sort()), 'base64url').slice(0, 22)}`;
}

/** What follows the epoch in each kind of tag. */
const OF_OCCUPANT = /^-(\d{1,16})"$/;
const OF_SNAPSHOT = /^-(\d{1,16})-[\w-]+"$/;

/** The query of a write to one occupant, with the conditions of its headers added. */
export function withOccupantConditions<Query>(
  request: Request<Query>,
  epoch: string,
): Query & OccupantConditions {
  const { match, noneMatch } = tagsOf(request);
  if (!match && !noneMatch) return request.query as Query & OccupantConditions;
  const among = (tags: Tags) => (tags === 'any' ? tags : tags && revisionsIn(tags, epoch, OF_OCCUPANT));
  return { ...request.query, ifOccupantRevisionIn: among(match), unlessOccupantRevisionIn: among(noneMatch) };
}

/** The same for a write to a whole room, whose tags are those of its snapshots. Every room exists. */
export function withRoomConditions<Query>(request: Request<Query>, epoch: string): Query & Conditions {
  const { match, noneMatch } = tagsOf(request);
  const among = (tags: Tags) => (Array.isArray(tags) ? revisionsIn(tags, epoch, OF_SNAPSHOT) : undefined);
  return {
    ...request.query,
    ifRevisionIn: noneMatch === 'any' ? [] : among(match),
    unlessRevisionIn: among(noneMatch),
  };
}

/** Whether a read may be answered with 304. Throws if `If-Match` rules `etag` out. */
export function isUnchanged(request: Request, etag: string, revision: number): boolean {
  const { match, noneMatch } = tagsOf(request);
  if (Array.isArray(match) && !match.includes(etag))
    throw new Problem(412, 'revision-mismatch', `The ETag is now ${etag}.`, { revision });
  return noneMatch === 'any' || (noneMatch?.includes(etag) ?? false);
}

type Tags = string[] | 'any' | undefined;

/** Compression makes a tag weak. That is good enough for `If-None-Match`, but never for `If-Match`. */
function tagsOf({ headers }: Request): { match: Tags; noneMatch: Tags } {
  return {
    match: listed(headers['if-match']),
    noneMatch: listed(headers['if-none-match']?.replaceAll('W/"', '"')),
  };
}

function listed(header: string | undefined): Tags {
  const tags = header?.split(',').map((tag) => tag.trim());
  return tags?.includes('*') ? 'any' : tags;
}

function revisionsIn(tags: readonly string[], epoch: string, rest: RegExp): number[] {
  return tags.flatMap((tag) => {
    const digits = tag.startsWith(`"${epoch}`) ? rest.exec(tag.slice(epoch.length + 1))?.[1] : undefined;
    return digits === undefined ? [] : Number(digits);
  });
}
