// The options of each read of who is here. Every door spreads them into its own schemas.
import { epoch, flag, moment, names, Optional, oneOf, shaping, text, whole } from './fields.js';

export const Collector = text('A collector, as in `groupingBy(data.team,counting())`.');

export const stream = { after: Optional(text('Start after this id.')), ...shaping, ...epoch };

/** Which revision a snapshot is of. */
export const version = {
  wait: Optional(flag('False reads the last published revision without queueing behind writes.')),
  at: Optional(moment('Read the past')),
};

export const snapshot = {
  ...stream,
  matched: Optional(flag('Also count those who meet `where`, as `matched` and in `Room-Matched`.')),
  ...version,
};

export const collect = {
  consistency: Optional(oneOf(['snapshot', 'weak'], 'Which read to collect; `snapshot` by default.')),
  ...stream,
  ...version,
};

export const over = {
  over: Optional(
    oneOf(['occupants', 'visits'], 'What to collect. `visits` takes `from`, `to`, `id` and `by`.'),
  ),
};

/** Which rooms, and who in them, a read across rooms covers. */
export const scope = {
  prefix: Optional(text('The rooms whose name starts with this. With neither it nor `room`, all rooms.')),
  room: Optional(names('These rooms.')),
  id: Optional(names('Only these occupants.')),
};

export const readRooms = { ...scope, ...shaping, ...epoch };

export const listRooms = {
  prefix: Optional(text('Only rooms whose name starts with this.')),
  after: Optional(text('Start after this name.')),
  occupied: Optional(flag('Leave out the empty rooms.')),
  sort: Optional(text('`room`, `count`, `capacity` or `revision`; `-count` puts the fullest first.')),
  skip: Optional(whole('Drop this many rooms.')),
  limit: Optional(whole('Stop after this many rooms; 1,000 by default.')),
  ...epoch,
};
