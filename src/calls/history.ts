// The options of each question about the past. Every door spreads them into its own schemas.
import { Type } from 'typebox';
import { LONGEST_TTL } from '../model/leases.js';
import { epoch, moment, names, Optional, shaping, text } from './fields.js';

export const range = {
  from: Optional(moment('Start of the range')),
  to: Optional(moment('End of the range')),
  ...epoch,
};

const same = Optional(
  text('A path, such as `data.zone`. Only time in which it had a value, and the same one, counts.'),
);

const step = Type.Number({
  minimum: 0.001,
  maximum: LONGEST_TTL,
  description: 'The length of a step, in seconds.',
});
const timeZone = Optional(
  text('A name such as `Europe/Berlin`. Steps then follow its clocks, from midnight.'),
);

export const visitors = { ...range, id: Optional(names('Only these people.')) };

export const visits = {
  ...visitors,
  by: Optional(text('A path, such as `data.zone`. A new visit starts whenever its value changes.')),
  step: Optional(step),
  timeZone,
  ...shaping,
};

export const contacts = { same, ...range, ...shaping };

export const occupancy = { step, timeZone, where: shaping.where, ...range };

export const together = { id: names('The people in question.'), same, ...range };
