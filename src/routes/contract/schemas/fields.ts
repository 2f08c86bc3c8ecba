// What the schemas are built from. None of it is a schema of the OpenAPI document.
import { type Static, type TProperties, type TSchema, Type } from 'typebox';
import { LONGEST_TTL } from '../../../room/write/operations.js';

export const strict = <Fields extends TProperties>(fields: Fields, description?: string) =>
  Type.Object(fields, { additionalProperties: false, ...(description && { description }) });
export const { Optional } = Type;
export const text = (description: string) => Type.String({ description });
export const whole = (description: string, minimum = 0) =>
  Type.Integer({ minimum, maximum: Number.MAX_SAFE_INTEGER, description });
export const flag = (description: string) => Type.Boolean({ description });
export const nullable = <Schema extends TSchema>(schema: Schema) =>
  Type.Unsafe<Static<Schema> | null>({ ...schema, type: [(schema as { type?: string }).type, 'null'] });
export const oneOf = <const Value extends string>(values: Value[], description: string) =>
  Type.Unsafe<Value>({ type: 'string', enum: values, description });
export const time = (description: string) => Type.String({ format: 'date-time', description });
export const moment = (description: string) => text(`${description}: a revision or an ISO 8601 time.`);

export const Data = Type.Unsafe<Record<string, unknown>>({
  type: 'object',
  additionalProperties: true,
  description: 'Any JSON object.',
});
export const Revision = whole("The room's revision.");
export const Count = whole("The room's head count.");
export const Changed = flag('False when the write changed no occupant and took no revision.');
export const Capacity = nullable(whole('The most occupants that the room admits, or null for no limit.'));
export const Ttl = Type.Number({
  exclusiveMinimum: 0,
  maximum: LONGEST_TTL,
  description: 'Seconds until the lease expires unless it is renewed.',
});
export const Linger = Type.Number({
  minimum: 0,
  maximum: LONGEST_TTL,
  description: 'Seconds that the lease may still last. It then ends with `reason: "left"`.',
});
export const LeaseName = text('Names the lease, one for each tab or device.');

export const epoch = { epoch: Optional(text('Answer 410 unless revisions still count in this epoch.')) };
export const conditional = {
  ifRevision: Optional(whole('Answer 412 unless the room is at this revision.')),
  ...epoch,
};
export const summary = { summary: Optional(flag('End NDJSON with a summary line.')) };
export const format = <const Name extends string>(...names: Name[]) => ({
  format: Optional(oneOf(names, "The reply's format, whatever `Accept` says.")),
});

/** The criteria that any list takes. */
export const shaping = {
  where: Optional(
    Type.Array(Type.String(), {
      description: 'PATH:OP:VALUE, or `or(…)`, `and(…)` or `not(…)` of those. All must hold.',
    }),
  ),
  sort: Optional(text('Paths to sort by, separated by commas; `-` before one reverses it.')),
  skip: Optional(whole('Drop this many lines.')),
  limit: Optional(whole('Stop after this many lines.')),
  select: Optional(text('Paths to keep, separated by commas.')),
};

export const range = {
  from: Optional(moment('Start of the range')),
  to: Optional(moment('End of the range')),
  ...epoch,
};

export const ofVisits = {
  id: Optional(Type.Array(Type.String(), { description: 'Only these people.' })),
  by: Optional(text('A path, such as `data.zone`. A new visit starts whenever its value changes.')),
};
