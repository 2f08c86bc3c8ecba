import type { FeedLine, Occupant, Problem } from '../../client/index.js';
import {
  crowdPlace,
  type Feed,
  type FilteredFeed,
  isStep,
  type Listing,
  type Operation,
  type Sighting,
} from '../history.js';
import type { Data } from './expected-occupants.js';

// What the history keeps of a reply.

/** Compares an occupant with its original, and notes on the operation how it differs. */
export type Inspect = (occupant: Occupant<Data>) => void;

/** Takes one connection's lines. A revision or an opening list that the connection's end cut short is dropped. */
export function recordFeed(feed: Feed, expectsOpening: boolean, inspect: Inspect) {
  let opening: Listing | undefined;
  let open: Feed['commits'][number] | undefined;
  return untilStep(feed, expectsOpening, (line) => {
    if ('occupant' in line) inspect(line.occupant);
    switch (line.type) {
      case 'reset':
        if (!expectsOpening) return;
        feed.after = whole(line.revision);
        opening = { occupants: [], crowd: [] };
        return;
      case 'present':
        return opening && addTo(opening, line.occupant);
      case 'synced':
        feed.synced = whole(line.revision);
        feed.opening = opening;
        return;
      case 'error':
        return noteFailure(feed, line.problem);
      case 'enter':
      case 'update':
      case 'leave': {
        if (open && open.revision !== line.revision) feed.commits.push(open);
        if (open?.revision !== line.revision)
          open = { revision: whole(line.revision), sets: [], removes: [] };
        const [id, , number] = sightingOf(line.occupant);
        if (line.type === 'leave') open.removes.push(id);
        else open.sets.push([id, number]);
        if (!line.last) return;
        feed.commits.push(open);
        open = undefined;
      }
    }
  });
}

/** A feed crosses a step with a `reset`. The record ends there, and the next connection goes on from it. */
export function untilStep(
  feed: Feed | FilteredFeed,
  expectsOpening: boolean,
  take: (line: FeedLine<Data>) => void,
) {
  return (line: FeedLine<Data>): void => {
    if (line.type === 'reset' && !expectsOpening && isStep(positionOf(feed), line.revision))
      feed.resetAt ??= whole(line.revision);
    if (feed.resetAt === undefined) take(line);
  };
}

/** Where the next connection resumes. */
export function positionOf({ resetAt, commits, after }: Feed | FilteredFeed): number {
  return resetAt ?? commits.at(-1)?.revision ?? after;
}

export function noteFailure(operation: Operation, { status, code }: Problem): void {
  Object.assign(operation, { outcome: 'failed', status, code });
}

export function addTo(list: Listing, occupant: Occupant<Data>): void {
  const place = crowdPlace(occupant.id);
  const run = list.crowd.at(-1);
  if (place === undefined) list.occupants.push(sightingOf(occupant));
  else if (run?.[1] === place - 1) run[1] = place;
  else list.crowd.push([place, place]);
}

/** Data that we never wrote counts as write 0, which no checker will find. */
export function sightingOf({ id, revision, data }: Occupant<Data>): Sighting {
  return [String(id), whole(revision), isWhole(data?.write) ? data.write : 0];
}

const isWhole = (value: unknown): value is number => Number.isSafeInteger(value) && (value as number) >= 0;

export function whole(value: unknown): number {
  if (!isWhole(value)) throw new TypeError(`${value} is not a whole number.`);
  return value;
}
