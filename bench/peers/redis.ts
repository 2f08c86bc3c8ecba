// Fastify + Redis: a hash for each room. Values are finished JSON, so listing parses nothing, and a
// write is one pipelined command, since the revision is only this process's counter.
import { Readable } from 'node:stream';
import { Redis } from 'ioredis';
import { arrivals, idOf, lineOf } from '../crowd.js';
import { enterBody, type InRoom, JSON_TYPE, OCCUPANT, type OfOccupant, ROOM, serve } from './peer.js';

const PAGE = 10_000;
const PIPELINES = 16;
const COMMA = 44;

const redis = new Redis({ host: '127.0.0.1', port: Number(process.argv[2]), enableAutoPipelining: true });
let revision = 1;

/** Asks for the next page before giving this one, so that Redis and Node work at the same time. */
async function* scan<Text>(page: (cursor: string) => Promise<[Text, Text[]]>): AsyncGenerator<Text[]> {
  for (let next = page('0'), more = true; more; ) {
    const [cursor, fields] = await next;
    more = String(cursor) !== '0';
    if (more) next = page(String(cursor));
    if (fields.length > 0) yield fields.filter((_, n) => n % 2 === 1);
  }
}

/** Joining bytes is quicker than decoding them, joining the text and encoding it. */
function joined(open: string, lines: Buffer[], close: string): Buffer {
  const bytes = Buffer.allocUnsafe(lines.reduce((sum, line) => sum + line.length + 1, 2));
  let at = bytes.write(open);
  for (const line of lines) {
    if (at > 1) bytes[at++] = COMMA;
    bytes.set(line, at);
    at += line.length;
  }
  return bytes.subarray(0, at + bytes.write(close, at));
}

async function* asArray(pages: AsyncIterable<Buffer[]>) {
  let open = '[';
  for await (const lines of pages) {
    yield joined(open, lines, '');
    open = ',';
  }
  yield open === '[' ? '[]' : ']';
}

async function countTeams(pages: AsyncIterable<string[]> | string[][]) {
  const counts = new Map<string, number>();
  for await (const lines of pages) {
    for (const line of lines) {
      const { team } = JSON.parse(line).data;
      counts.set(team, (counts.get(team) ?? 0) + 1);
    }
  }
  return { result: Object.fromEntries(counts) };
}

/**
 * Parses each line and sends its HSET, a pipeline for each piece of the body. Several pipelines are
 * under way at once, so that Node parses while Redis writes, and one fsync serves many rows.
 */
async function importLines(room: string, body: Readable) {
  const enteredAt = new Date().toISOString();
  const sent: Promise<unknown>[] = [];
  let rest = '';
  revision++;
  for await (const text of body.setEncoding('utf8')) {
    const lines = (rest + text).split('\n');
    rest = lines.pop() as string;
    const pipeline = redis.pipeline();
    for (const line of lines) {
      const { id, data } = JSON.parse(line);
      pipeline.hset(room, id, JSON.stringify({ id, data, enteredAt, revision }));
    }
    if (sent.push(pipeline.exec()) > PIPELINES) await sent.shift();
  }
  await Promise.all(sent);
  return { count: await redis.hlen(room) };
}

await serve({
  async fill(room, size) {
    for (const indexes of arrivals(size)) {
      await redis.hset(room, new Map(indexes.map((index) => [idOf(index), lineOf(index)])));
    }
  },
  count: (room) => redis.hlen(room),
  routes(app) {
    app.addContentTypeParser('application/x-ndjson', (_request, _body, done) => done(null));
    app.post<InRoom>(`${ROOM}/occupants`, ({ params, raw }) => importLines(params.room, raw));
    app.put<OfOccupant>(OCCUPANT, { schema: { body: enterBody } }, async ({ params, body }, reply) => {
      const { room, id } = params;
      const enteredAt = new Date().toISOString();
      const line = JSON.stringify({ id, data: body.data, enteredAt, revision: ++revision });
      reply.code((await redis.hset(room, id, line)) ? 201 : 200).type(JSON_TYPE);
      return `{"revision":${revision},"changed":true,"occupant":${line}}`;
    });
    app.delete<OfOccupant>(OCCUPANT, async ({ params }) => {
      const changed = (await redis.hdel(params.room, params.id)) > 0;
      return { revision: changed ? ++revision : revision, changed };
    });
    app.get<InRoom>(`${ROOM}/HVALS`, async ({ params }, reply) => {
      reply.type(JSON_TYPE);
      return joined('[', await redis.hvalsBuffer(params.room), ']');
    });
    app.get<InRoom>(`${ROOM}/HSCAN`, ({ params }, reply) => {
      const pages = scan<Buffer>((cursor) => redis.hscanBuffer(params.room, cursor, 'COUNT', PAGE));
      reply.type(JSON_TYPE).send(Readable.from(asArray(pages)));
    });
    app.get<InRoom>(`${ROOM}/HVALS/teams`, async ({ params }) =>
      countTeams([await redis.hvals(params.room)]),
    );
    app.get<InRoom>(`${ROOM}/HSCAN/teams`, ({ params }) =>
      countTeams(scan<string>((cursor) => redis.hscan(params.room, cursor, 'COUNT', PAGE))),
    );
  },
});
