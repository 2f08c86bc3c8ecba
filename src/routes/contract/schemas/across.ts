import { type TObject, Type } from 'typebox';
import { ChangesQuery, FeedLine } from './feed.js';
import { epoch, flag, Optional, oneOf, Revision, strict, text, whole } from './fields.js';
import { CollectQuery, Listed, StreamQuery } from './lists.js';
import { Problem } from './problem.js';

const reach = {
  prefix: Optional(text('The rooms whose name starts with this. With neither it nor `room`, all rooms.')),
  room: Optional(Type.Array(Type.String(), { description: 'These rooms.' })),
  id: ChangesQuery.properties.id,
};
const room = text("The room's name.");

const { after: _afterId, summary, format, ...criteria } = StreamQuery.properties;

export const AcrossStreamQuery = strict({ ...reach, ...criteria, summary, format });

export const AcrossCollectQuery = strict({
  collector: CollectQuery.properties.collector,
  ...reach,
  ...criteria,
});

export const AcrossListLine = Type.Union([
  strict({ room, ...Listed.properties }),
  strict({ summary: strict({ count: whole('Lines sent before this one.') }) }),
]);

export const AcrossCollectReply = strict({
  consistency: oneOf(['weak'], 'Rooms are read one after another.'),
  result: Type.Unknown(),
});

const { follow, where, select, previous } = ChangesQuery.properties;
const feed = {
  ...reach,
  follow,
  where,
  select,
  previous,
  replay: Optional(
    flag('Open a room that has no position with all that is kept of it. True by default when resuming.'),
  ),
  ...epoch,
};

export const AcrossChangesQuery = strict({ ...feed, format: ChangesQuery.properties.format });

export const ResumeBody = strict(
  {
    after: Optional(
      Type.Unsafe<Record<string, number>>({
        type: 'object',
        additionalProperties: Revision,
        description: "Each room's last whole revision, by its name.",
      }),
    ),
    ...feed,
  },
  'A field here replaces the query parameter of its name.',
);

const ofOneRoom = (FeedLine.anyOf as TObject[]).filter(({ properties }) => !('problem' in properties));

export const AcrossFeedLine = Type.Union([
  ...ofOneRoom.map(({ properties }) => strict({ ...properties, room })),
  strict({
    type: Type.Literal('gone'),
    room,
    reason: oneOf(['forgotten', 'forbidden'], 'Why the feed no longer follows the room.'),
  }),
  strict({ type: Type.Literal('heartbeat') }, 'The first one says that every room has caught up.'),
  strict({ type: Type.Literal('error'), problem: Problem }),
]);
