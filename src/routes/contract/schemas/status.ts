import { Type } from 'typebox';
import { Optional, strict, text, time, whole } from './fields.js';

const bound = (description: string) => Type.Number({ minimum: 0, description });

export const StatusReply = strict(
  {
    version: Type.String(),
    started: time('When this node started.'),
    access: text('Which tokens it takes.'),
    store: text('`memory`, `sqlite` or `postgres`.'),
    storeBytes: Optional(whole("The store's size on disk.")),
    retention: Optional(
      strict({
        seconds: bound('How long history is kept.'),
        changes: bound('The changes that are kept for each room.'),
        bytes: bound('The history that is kept for all rooms together.'),
      }),
    ),
    roomsInMemory: whole('Rooms that this node has loaded.'),
    occupantsInMemory: whole('The occupants of those rooms.'),
    openFeeds: whole('Feeds that clients have open.'),
    openSockets: whole('Open WebSockets.'),
    memoryBytes: whole('Bytes counted against the memory budget.'),
    memoryLimitBytes: whole('The memory budget.'),
    webhook: Optional(
      strict({
        state: Type.Enum(['sending', 'standby', 'stopped'], {
          description: '`standby` while another node sends, and `stopped` after a 410.',
        }),
        lagSeconds: bound('The age of the oldest change that is owed.'),
        lastFailureAt: Optional(time('When a request last failed.')),
        lastFailure: Optional(text('Its status, or why no answer came.')),
      }),
    ),
  },
  'What comes from the store is left out while the store does not answer.',
);
