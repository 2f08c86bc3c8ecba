import type { Static, TSchema } from 'typebox';
import { Compile, type Validator } from 'typebox/schema';
import { Problem, quote } from '../model/problem.js';
import type { ProblemCode } from '../model/problem-codes.js';

/** What a door calls one named value of a call. */
export type Noun = 'option' | 'query parameter' | 'body field' | 'field';

/**
 * The one check of a call's options, whichever door they came through. It gives back its input, or throws
 * a 400 that names the first fault. The schema is compiled when it is first needed.
 */
export function checker<Schema extends TSchema>(
  schema: Schema,
  noun: Noun,
): (value: unknown) => Static<Schema> {
  let validator: Validator | undefined;
  return (value) => {
    validator ??= Compile(schema) as Validator;
    if (validator.Check(value)) return value as Static<Schema>;
    throw explain(validator, value, noun);
  };
}

function explain(validator: Validator, value: unknown, noun: Noun): Problem {
  const [, errors] = validator.Errors(value);
  // A misspelt name is the likeliest cause of any other fault.
  const error = errors.find(({ keyword }) => keyword === 'additionalProperties') ?? errors[0];
  const path = error?.instancePath.split('/').slice(1) ?? [];
  const members: Problem['members'] =
    path[0] === 'operations' && path[1] ? { operation: Number(path[1]) } : {};
  const name = (...rest: string[]) => quote([...path, ...rest].join('.'));
  const refuse = (detail: string, code: ProblemCode = 'invalid-request') =>
    new Problem(400, code, detail, members);
  switch (error?.keyword) {
    case 'additionalProperties': {
      const unknown = `Unknown ${noun} ${name(...error.params.additionalProperties.slice(0, 1))}.`;
      if (noun.endsWith('field')) return refuse(unknown, 'unknown-field');
      const known = Object.keys((validator.Schema() as { properties: object }).properties);
      return refuse(`${unknown} This call takes ${known.join(', ')}.`, 'unknown-parameter');
    }
    case 'required':
      return refuse(`The ${noun} ${name(...error.params.requiredProperties.slice(0, 1))} is missing.`);
    case 'enum':
      return refuse(`The ${noun} ${name()} must be one of ${error.params.allowedValues.join(', ')}.`);
    case 'minItems':
      return refuse(`The ${noun} ${name()} is an empty list.`);
    default: {
      const subject = path.length > 0 ? `The ${noun} ${name()}` : `The ${noun}s`;
      return refuse(`${subject} ${error?.message ?? 'is not valid'}.`);
    }
  }
}
