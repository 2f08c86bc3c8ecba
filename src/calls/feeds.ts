// The options of each kind of feed. Every door spreads them into its own schemas.
import { Type } from 'typebox';
import { EVERY } from '../room/feed/results/result-feed.js';
import { epoch, flag, moment, Optional, Revision, text, whole } from './fields.js';
import { scope, stream } from './reads.js';

const following = { follow: Optional(flag('False ends the feed once it has caught up.')) };

export const filter = {
  id: scope.id,
  where: Optional(Type.Array(Type.String(), { description: 'Follow only those who meet these conditions.' })),
  select: Optional(text('Paths to keep besides `id`. An update that leaves them equal is not sent.')),
};

const previous = { previous: Optional(flag('An update also has the occupant before it.')) };

export const follow = {
  after: Optional(whole('Send the changes after this revision, and no opening list.')),
  from: Optional(moment('Without `after`: start after what was in force then')),
  ...following,
  ...filter,
  ...previous,
  awareness: Optional(flag('Add a line whenever what a lease is doing now changes.')),
  ...epoch,
};

export const followCollect = {
  ...stream,
  every: Optional(
    Type.Number({
      minimum: EVERY.minimum,
      maximum: EVERY.maximum,
      description: `With \`follow\`: at most one result in this many seconds; ${EVERY.default} by default.`,
    }),
  ),
  resume: Optional(
    flag('With `follow`: this is a reconnection, so a problem with the data is a line and not a refusal.'),
  ),
};

export const followRooms = {
  after: Optional(
    Type.Unsafe<Record<string, number>>({
      type: 'object',
      additionalProperties: Revision,
      description: "Each room's last whole revision, by its name.",
    }),
  ),
  ...scope,
  ...following,
  ...filter,
  ...previous,
  replay: Optional(
    flag('Open a room that has no position with all that is kept of it. True by default when resuming.'),
  ),
  ...epoch,
};
