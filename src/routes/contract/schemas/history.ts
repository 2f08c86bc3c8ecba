import { Type } from 'typebox';
import { epoch, flag, format, moment, nullable, Optional, strict, summary, time, whole } from './fields.js';
import { Occupant } from './occupants.js';

const range = {
  from: Optional(moment('Start of the range')),
  to: Optional(moment('End of the range')),
  ...epoch,
};

export const VisitorsQuery = strict({ ...range, ...summary, ...format('ndjson') });

export const TogetherQuery = strict({
  id: Type.Array(Type.String(), { minItems: 1, description: 'The people in question.' }),
  ...range,
  ...format('json'),
});

export const Visitor = strict(
  { ...Occupant.properties, present: flag('Whether still in the room at the end of the range.') },
  'An occupant as last seen within the range.',
);

export const TogetherReply = strict({
  together: Type.Boolean(),
  intervals: Type.Array(
    strict({
      fromRevision: whole('The first revision of the range at which all were present.'),
      toRevision: whole('The last such revision.'),
      from: time('The time of `fromRevision`.'),
      to: nullable(time('When the first of them left; null if none had by the end of the range.')),
    }),
  ),
});
