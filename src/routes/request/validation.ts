import type { FastifySchemaCompiler } from 'fastify';
import type { TSchema } from 'typebox';
import { checker } from '../../calls/check.js';
import { invalid } from '../../model/problem.js';

type Fields = Record<string, unknown>;
type FieldSchemas = Record<string, { type?: string }>;

/** Bodies must match their schema as they are. Only a query, being all text, is converted first. */
export const compileValidator: FastifySchemaCompiler<TSchema> = ({ schema, httpPart }) => {
  const { properties } = schema as { properties?: FieldSchemas };
  // Rooms check names themselves, and an import's body is a stream.
  if (httpPart === 'params' || !properties) return () => true;
  const check = checker(schema, httpPart === 'body' ? 'body field' : 'query parameter');
  return (input: Fields | null) => {
    try {
      return { value: check(httpPart === 'body' ? (input ?? {}) : convertQuery(input ?? {}, properties)) };
    } catch (error) {
      return { error: error as Error };
    }
  };
};

function convertQuery(query: Fields, properties: FieldSchemas): Fields {
  const converted: Fields = {};
  for (const name in query) {
    // The check refuses it by name. A literal makes even `__proto__` a field.
    if (!Object.hasOwn(properties, name)) return { [name]: true };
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
