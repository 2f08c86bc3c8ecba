import type { TSchema } from 'typebox';
import { PROBLEM_TYPE } from '../reply/problems.js';
import { Problem } from './schemas.js';

/** A response of the OpenAPI document, by media type. For NDJSON the schema is that of one line. */
export function described(description: string, types: Record<string, TSchema>) {
  return {
    description,
    content: Object.fromEntries(Object.entries(types).map(([type, schema]) => [type, { schema }])),
  };
}

export const json = (description: string, schema: TSchema) =>
  described(description, { 'application/json': schema });

export const problems = {
  '4xx': described('Refused, and nothing was changed.', { [PROBLEM_TYPE]: Problem }),
  '5xx': described('Failed. The code of a 503 is `not-applied` or `outcome-unknown`.', {
    [PROBLEM_TYPE]: Problem,
  }),
};
