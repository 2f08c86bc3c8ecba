import type { FastifySchemaCompiler } from 'fastify';
import type { TSchema } from 'typebox';
import { Compile, type Validator } from 'typebox/compile';
import { invalid, Problem, quote } from '../../model/problem.js';
import type { ProblemCode } from '../../model/problem-codes.js';

type Fields = Record<string, unknown>;
type FieldSchemas = Record<string, { type?: string }>;

/** Bodies must match their schema as they are. Only a query, being all text, is converted first. */
export const compileValidator: FastifySchemaCompiler<TSchema> = ({ schema, httpPart }) => {
  const { properties } = schema as { properties?: FieldSchemas };
  // Rooms check names themselves, and an import's body is a stream.
  if (httpPart === 'params' || !properties) return () => true;
  const validator = Compile(schema);
  const noun = httpPart === 'body' ? 'body field' : 'query parameter';
  return (input: Fields | null) => {
    try {
      const value = httpPart === 'body' ? (input ?? {}) : convertQuery(input ?? {}, properties);
      return validator.Check(value) ? { value } : { error: explain(validator, value, noun) };
    } catch (error) {
      return { error: error as Error };
    }
  };
};

function convertQuery(query: Fields, properties: FieldSchemas): Fields {
  const converted: Fields = {};
  for (const name in query) {
    if (!Object.hasOwn(properties, name)) {
      const known = Object.keys(properties).join(', ');
      throw new Problem(
        400,
        'unknown-parameter',
        `Unknown query parameter ${quote(name)}. This route takes ${known}.`,
      );
    }
    const type = properties[name]?.type;
    const given = query[name] as string | string[];
    if (type === 'array') converted[name] = [given].flat();
    else if (typeof given !== 'string') throw invalid(`The query parameter ${name} is given more than once.`);
    else if (type === 'boolean')
      converted[name] = given === 'true' ? true : given === 'false' ? false : given;
    else converted[name] = type !== 'string' && /^-?(?:\d*\.)?\d+$/.test(given) ? Number(given) : given;
  }
  return converted;
}

export function explain(validator: Validator, value: unknown, noun: string): Problem {
  const errors = validator.Errors(value);
  const error = errors.find(({ keyword }) => keyword === 'additionalProperties') ?? errors[0];
  const path = error?.instancePath.split('/').slice(1) ?? [];
  const members: Problem['members'] =
    path[0] === 'operations' && path[1] ? { operation: Number(path[1]) } : {};
  const name = (...rest: string[]) => quote([...path, ...rest].join('.'));
  const refuse = (detail: string, code: ProblemCode = 'invalid-request') =>
    new Problem(400, code, detail, members);
  switch (error?.keyword) {
    case 'additionalProperties':
      return refuse(
        `Unknown ${noun} ${name(...error.params.additionalProperties.slice(0, 1))}.`,
        'unknown-field',
      );
    case 'required':
      return refuse(`The ${noun} ${name(...error.params.requiredProperties.slice(0, 1))} is missing.`);
    case 'enum':
      return refuse(`The ${noun} ${name()} must be one of ${error.params.allowedValues.join(', ')}.`);
    default:
      return refuse(`The ${noun} ${name()} ${error?.message ?? 'is not valid'}.`);
  }
}
