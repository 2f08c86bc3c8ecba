import { Type } from 'typebox';
import * as history from '../../../calls/history.js';
import { flag, format, nullable, Optional, oneOf, strict, summary, text, time, whole } from './fields.js';
import { Occupant } from './occupants.js';

const asLines = {
  ...summary,
  footer: Optional(flag('End CSV with a summary line.')),
  ...format('ndjson', 'csv'),
};

export const VisitsQuery = strict({ ...history.visits, ...asLines });

export const ContactsQuery = strict({ id: text('The person in question.'), ...history.contacts, ...asLines });

export const OccupancyQuery = strict({ ...history.occupancy, ...asLines });

const seconds = (description: string) => Type.Number({ minimum: 0, description });

export const Visit = strict(
  {
    id: Occupant.properties.id,
    data: Occupant.properties.data,
    from: time('When it began, or the start of the range.'),
    to: nullable(time('When it ended; null if it had not by the end of the range.')),
    seconds: seconds('Its length within the range.'),
    fromRevision: nullable(
      whole('Its first revision within the range; null if a late event began or ended it.'),
    ),
    toRevision: nullable(whole('Its last revision within the range; null likewise.')),
    reason: Type.Union([
      oneOf(['left', 'expired', 'moved', 'continued'], 'Why it ended; `continued` at the end of a step.'),
      Type.Null(),
    ]),
    step: Optional(time('With `step`: the start of the step that it lies in.')),
  },
  'One unbroken stay, with the data as last seen in it. `select` keeps only some of the fields.',
);

export const Contact = strict({
  id: Occupant.properties.id,
  seconds: seconds('All the time spent together.'),
  first: time('When they were first together.'),
  last: time('When they were last together.'),
});

export const OccupancyStep = strict({
  from: time('The start of the step.'),
  to: time('Its end.'),
  min: whole('The lowest head count.'),
  max: whole('The highest head count.'),
  average: Type.Number({ description: 'The head count, weighted by time.' }),
  entered: whole('How many came.'),
  left: whole('How many went.'),
});

export const VisitorsQuery = strict({ ...history.visitors, ...summary, ...format('ndjson') });

export const TogetherQuery = strict({ ...history.together, ...format('json') });

export const Visitor = strict(
  {
    ...Occupant.properties,
    revision: whole('The revision of its last change, or 0 if that was a late event.'),
    present: flag('Whether still in the room at the end of the range.'),
    lastSeenAt: time(
      'When they left, their last sign of life if they expired, or else the end of the range.',
    ),
  },
  'An occupant as last seen within the range.',
);

export const TogetherReply = strict({
  together: Type.Boolean(),
  from: time('The start of the range that this answer covers.'),
  to: time('Its end.'),
  intervals: Type.Array(
    strict({
      fromRevision: nullable(
        whole('The first revision of the range at which all were present; null after late events.'),
      ),
      toRevision: nullable(whole('The last such revision.')),
      from: time('When the last of them came, or the start of the range.'),
      to: nullable(time('When the first of them left; null if none had by the end of the range.')),
    }),
  ),
});
