import { type TUnsafe, Type } from 'typebox';
import type { ProblemCode } from '../../../model/problem-codes.js';
import { Optional, Revision, text, time, whole } from './fields.js';

/** It has a name, or the declarations that use it would import the package's index, and with it Node's types. */
export interface CodeSchema extends TUnsafe<ProblemCode> {}

export const Problem = Type.Object(
  {
    status: Type.Integer(),
    title: Type.String(),
    detail: Type.String(),
    code: Type.Unsafe<ProblemCode>(text('A stable name for the cause.')) as CodeSchema,
    requestId: Optional(Type.String()),
    limit: Optional(text('The setting whose limit was passed.')),
    line: Optional(whole('The line of the import at fault.')),
    operation: Optional(whole("The index of the batch's operation at fault.")),
    position: Optional(whole('Where in the expression the fault is.')),
    revision: Optional(Revision),
    oldestRevision: Optional(whole('The oldest revision that is kept.')),
    oldestTime: Optional(time('The oldest time that is kept.')),
    id: Optional(text('The occupant whose value is at fault.')),
    where: Optional(text('A condition that would leave that value out.')),
  },
  { additionalProperties: true, description: 'A problem document (RFC 9457).' },
);
