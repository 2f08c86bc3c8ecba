// What the schemas of calls and of replies are built from.
import { type Static, type TProperties, type TSchema, Type } from 'typebox';
import { LONGEST_TTL } from '../model/leases.js';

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
/** Never empty, because an empty list would mean nobody to one reader and everybody to another. */
export const names = (description: string) => Type.Array(Type.String(), { minItems: 1, description });

export const Data = Type.Unsafe<Record<string, unknown>>({
  type: 'object',
  additionalProperties: true,
  description: 'Any JSON object.',
});
export const Revision = whole("The room's revision.");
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
