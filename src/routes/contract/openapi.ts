import swagger from '@fastify/swagger';
import swaggerUi from '@fastify/swagger-ui';
import type { FastifyInstance } from 'fastify';
import { VERSION } from '../../version.js';
import { PUBLIC } from '../access/needs.js';
import { DOCS_PAGE } from './docs-page.js';
import { BODIES, exampleOf, type Schema, withExamples } from './examples.js';
import * as schemas from './schemas.js';

interface Operation {
  operationId: string;
  security?: object[];
  parameters?: { in: string; name: string; required?: boolean; schema: Schema; example?: unknown }[];
  requestBody?: { required: boolean; content: Record<string, { example?: unknown }> };
  responses: Record<string, { headers?: object }>;
}

interface Document {
  components: { schemas: Record<string, object> };
  paths: Record<string, Record<string, Operation>>;
}

const header = (type: 'string' | 'integer', description: string) => ({ description, schema: { type } });

const HEADERS = {
  'Room-Epoch': header('string', 'Names the history that revisions count in.'),
  'Room-Revision': header('integer', 'The revision that was read; for a weak read, the one at its start.'),
  'Room-Consistency': header('string', '`weak` or `snapshot`.'),
  'Room-Count': header('integer', "The room's head count."),
  'Room-Matched': header('integer', 'With `matched=true`: how many of the room meet `where`.'),
  'Room-From': header('string', 'For an answer about the past: the start of the range that it covers.'),
  'Room-To': header('string', 'The end of that range.'),
  ETag: header('string', 'For `If-Match` and `If-None-Match`.'),
  Link: header('string', 'When `limit` cut the list: the next page, at the same revision.'),
  Location: header('string', 'Where to ask instead.'),
  'Retry-After': header('integer', 'With 429 and 503: seconds to wait before trying again.'),
};
type HeaderName = keyof typeof HEADERS;

const ifTags = (what: string) => ({
  'If-Match': `Answer 412 unless ${what} has one of these \`ETag\`s.`,
  'If-None-Match': `Answer 412, or to a read 304, if ${what} has one of these \`ETag\`s.`,
});

/** The operations whose successes carry an occupant's `ETag`. */
const TAGGED = ['enter', 'update', 'getOccupant'];
const TOKEN_IN_QUERY = ['changes', 'collect', 'followRooms', 'resumeRooms'];
const OF_A_RANGE = ['visitors', 'visits', 'contacts', 'occupancy', 'together', 'collect'];
const WEAK_ACROSS = ['streamRooms', 'collectRooms'];

function requestHeaders(method: string, path: string, operationId: string): Record<string, string> {
  if (operationId === 'changes')
    return { 'Last-Event-ID': 'With server-sent events: resume after this event, whatever `after` says.' };
  if (path.endsWith('{id}')) return ifTags('the occupant');
  const writes = method !== 'get' && path.includes('{room}');
  return writes || operationId === 'snapshot' ? ifTags("the room's snapshot") : {};
}

/** Serves `/openapi.json` and the page at `/docs`. It describes only the routes that are added after it. */
export async function describeApi(app: FastifyInstance): Promise<void> {
  const named = Object.entries(schemas)
    .filter(([name]) => !/(Path|Query)$/.test(name))
    .sort(([a], [b]) => (a < b ? -1 : 1));
  await app.register(swagger, {
    openapi: {
      openapi: '3.1.0',
      info: {
        title: 'roomstream',
        version: VERSION,
        description:
          'Knows who is in a room, and tells it as a weak stream or a locked snapshot. ' +
          'The schema of an NDJSON reply is that of one line. ' +
          'The page at /docs tries feeds and collects without following them, so that they end.',
        license: { name: 'MIT', identifier: 'MIT' },
      },
      servers: [{ url: '/' }],
      tags: [
        { name: 'Occupants', description: 'Enter, change, read and leave, one at a time.' },
        { name: 'Reading', description: 'Who is in a room.' },
        { name: 'Rooms', description: 'Whole rooms, batches and imports.' },
        { name: 'History', description: 'The change feed, and questions about the past.' },
        { name: 'Across rooms', description: 'Streams, collects and feeds of many rooms at once.' },
        { name: 'Operating', description: 'For probes and monitors.' },
      ],
      // The empty alternative is a server that has no tokens.
      security: [{ bearer: [] }, {}],
      components: {
        schemas: JSON.parse(JSON.stringify(Object.fromEntries(named))),
        headers: HEADERS,
        securitySchemes: {
          bearer: { type: 'http', scheme: 'bearer', description: 'A service token, or a signed token.' },
          accessToken: {
            type: 'apiKey',
            in: 'query',
            name: 'access_token',
            description: 'The same token, for `EventSource`. Only feeds and collects take it.',
          },
        },
      },
    },
    transformObject: (made) =>
      complete((made as unknown as { openapiObject: Document }).openapiObject) as never,
  });
  await app.register(async (pages) => {
    pages.addHook('onRoute', (route) => {
      route.config = { ...route.config, needs: PUBLIC };
    });
    await pages.register(swaggerUi, DOCS_PAGE);
    pages.get('/openapi.json', { schema: { hide: true } }, async () => app.swagger());
  });
}

/** Adds what a route's schema cannot say, or would have to repeat. */
function complete(document: Document): Document {
  for (const [path, operations] of Object.entries(document.paths)) {
    for (const [method, operation] of Object.entries(operations)) {
      const { operationId, requestBody, responses } = operation;
      if (operationId === 'enter' && requestBody) requestBody.required = false;
      for (const [type, media] of Object.entries(requestBody?.content ?? {}))
        media.example = BODIES[operationId]?.[type];
      // The page would send an optional parameter's example too.
      for (const parameter of operation.parameters ?? [])
        if (parameter.required) parameter.example = exampleOf(parameter.name, parameter.schema);
      if (TOKEN_IN_QUERY.includes(operationId))
        operation.security = [{ bearer: [] }, { accessToken: [] }, {}];
      for (const [name, description] of Object.entries(requestHeaders(method, path, operationId)))
        operation.parameters?.push({ in: 'header', name, ...header('string', description) });
      for (const [status, response] of Object.entries(responses)) {
        const names = replyHeaders(status, method === 'get' && path.includes('{room}'), operationId);
        response.headers = Object.fromEntries(
          names.map((name) => [name, { $ref: `#/components/headers/${name}` }]),
        );
      }
    }
  }
  return JSON.parse(JSON.stringify(withReferences(document), withExamples));
}

function replyHeaders(status: string, readsRoom: boolean, operationId: string): HeaderName[] {
  if (status.endsWith('XX')) return ['Room-Epoch', 'Retry-After'];
  if (status === '308') return ['Room-Epoch', 'Location'];
  const tag: HeaderName[] = TAGGED.includes(operationId) ? ['ETag'] : [];
  if (WEAK_ACROSS.includes(operationId)) return ['Room-Epoch', 'Room-Consistency'];
  if (!readsRoom) return ['Room-Epoch', ...tag];
  const range: HeaderName[] = OF_A_RANGE.includes(operationId) ? ['Room-From', 'Room-To'] : [];
  const more: HeaderName[] =
    operationId === 'snapshot' ? ['Room-Count', 'Room-Matched', 'ETag', 'Link'] : tag;
  return ['Room-Epoch', 'Room-Revision', 'Room-Consistency', ...more, ...range];
}

/** Routes hold their schemas inline. A reference in place of each copy gives generated types their names. */
function withReferences(document: Document): Document {
  const components = Object.entries(document.components.schemas);
  const names = new Map(components.map(([name, schema]) => [JSON.stringify(schema), name]));
  const refer = (key: string, value: unknown) => {
    const name = names.get(JSON.stringify(value));
    return name && name !== key ? { $ref: `#/components/schemas/${name}` } : value;
  };
  return JSON.parse(JSON.stringify(document, refer));
}
