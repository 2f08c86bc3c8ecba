import { Type } from 'typebox';
import type { ProblemCode } from '../../../model/problem-codes.js';
import { Optional, Revision, text, whole } from './fields.js';

export const Problem = Type.Object(
  {
    status: Type.Integer(),
    title: Type.String(),
    detail: Type.String(),
    code: Type.Unsafe<ProblemCode>(text('A stable name for the cause.')),
    requestId: Optional(Type.String()),
    limit: Optional(text('The setting whose limit was passed.')),
    line: Optional(whole('The line of the import at fault.')),
    operation: Optional(whole("The index of the batch's operation at fault.")),
    position: Optional(whole('Where in the expression the fault is.')),
    revision: Optional(Revision),
    oldestRevision: Optional(whole('The oldest revision that is kept.')),
  },
  { additionalProperties: true, description: 'A problem document (RFC 9457).' },
);
