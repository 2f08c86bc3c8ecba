import { type TObject, Type } from 'typebox';
import * as feeds from '../../../calls/feeds.js';
import * as reads from '../../../calls/reads.js';
import { FeedLine } from './feed.js';
import { format, oneOf, strict, summary, text, whole } from './fields.js';
import { Listed } from './lists.js';
import { Problem } from './problem.js';

const room = text("The room's name.");

export const AcrossStreamQuery = strict({ ...reads.readRooms, ...summary, ...format('ndjson') });

export const AcrossCollectQuery = strict({ collector: reads.Collector, ...reads.readRooms });

export const AcrossListLine = Type.Union([
  strict({ room, ...Listed.properties }),
  strict({ summary: strict({ count: whole('Lines sent before this one.') }) }),
]);

export const AcrossCollectReply = strict({
  consistency: oneOf(['weak'], 'Rooms are read one after another.'),
  result: Type.Unknown(),
});

// Positions do not fit in a URL.
const { after: _positions, ...feed } = feeds.followRooms;

export const AcrossChangesQuery = strict({ ...feed, ...format('ndjson', 'sse') });

export const ResumeBody = strict(feeds.followRooms, 'A field here replaces the query parameter of its name.');

const ofOneRoom = (FeedLine.anyOf as TObject[]).filter(
  ({ properties }) => !('problem' in properties || 'awareness' in properties),
);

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
