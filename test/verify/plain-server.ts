import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { setImmediate as turn } from 'node:timers/promises';

const problem = (status, code) => ({ status, title: code, detail: code, code });
const byId = (a, b) => (a.id < b.id ? -1 : 1);

/** The simplest room that keeps every guarantee. Each broken room overrides one method of it. */
export class PlainRoom {
  revision = 0;
  capacity = null;
  occupants = new Map();
  log = [];

  async write(operations, ifRevision) {
    if (ifRevision !== undefined && ifRevision !== this.revision) throw problem(412, 'revision-mismatch');
    const revision = this.revision + 1;
    const changes = operations.flatMap(({ op, id, data }) => {
      const before = this.occupants.get(id);
      if (op === 'leave') return before ? [{ type: 'leave', revision, occupant: before }] : [];
      if (op === 'update' && !before) throw problem(404, 'not-in-room');
      if (JSON.stringify(before?.data) === JSON.stringify(data)) return [];
      return [{ type: before ? 'update' : 'enter', revision, occupant: { id, data, revision } }];
    });
    const total = (type) => changes.filter((change) => change.type === type).length;
    const count = this.occupants.size + total('enter') - total('leave');
    if (count > this.occupants.size && !this.admits(count)) throw problem(409, 'room-full');
    const reply = { revision: changes.length ? revision : this.revision, changed: changes.length > 0 };
    if (changes.length) await this.commit(changes);
    return { ...reply, count, entered: total('enter') > 0 };
  }

  admits(count) {
    return count <= (this.capacity ?? Infinity);
  }

  commit(changes) {
    for (const change of changes) this.apply(change);
    this.publish(changes);
  }

  apply({ type, occupant }) {
    if (type === 'leave') this.occupants.delete(occupant.id);
    else this.occupants.set(occupant.id, occupant);
  }

  publish(changes) {
    this.revision = changes[0].revision;
    this.log.push(changes);
  }

  get(id) {
    return this.occupants.get(id);
  }

  list() {
    return [...this.occupants.values()].sort(byId);
  }

  snapshot() {
    return { revision: this.revision, occupants: this.list() };
  }

  /** Weak: other requests run between its two halves. */
  async *stream() {
    yield this.list().filter(({ id }) => id < 'n');
    await turn();
    yield this.list().filter(({ id }) => id >= 'n');
  }

  /** What a feed starts with. */
  opening() {
    return { revision: this.revision, occupants: this.list() };
  }

  /** What the feed says of one commit. */
  feedLines(changes) {
    return changes.map((change, index) => ({ ...change, last: index === changes.length - 1 }));
  }
}

/** As much of the HTTP API as verify uses, sharing no code with the real server. */
export async function startPlainServer(Room = PlainRoom) {
  const rooms = new Map();
  let down = false;
  const server = createServer(async (request, response) => {
    try {
      const body = await text(request);
      if (down) return response.destroy();
      const url = new URL(request.url, 'http://localhost');
      const [name, route = '', id] = url.pathname.split('/').slice(3);
      if (!rooms.has(name)) rooms.set(name, new Room());
      const call = { request, response, query: url.searchParams, id, body: body && JSON.parse(body) };
      if (request.method === 'DELETE' && !route) rooms.delete(name);
      const reply = await ROUTES[`${request.method} ${route}`](rooms.get(name), call);
      response.end(reply && JSON.stringify(reply));
    } catch (error) {
      if (error.status) response.writeHead(error.status).end(JSON.stringify(error));
      else response.destroy();
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    rooms,
    /** Drops every connection, and every request until `resume`. */
    crash() {
      down = true;
      server.closeAllConnections();
    },
    resume() {
      down = false;
    },
    stop() {
      server.closeAllConnections();
      return new Promise((resolve) => server.close(resolve));
    },
  };
}

const send = (response, lines) => response.write(lines.map((line) => `${JSON.stringify(line)}\n`).join(''));

function write(room, operations, query) {
  const ifRevision = query.has('ifRevision') ? Number(query.get('ifRevision')) : undefined;
  const result = (room.queue ?? Promise.resolve()).then(() => room.write(operations, ifRevision));
  room.queue = result.catch(() => {});
  return result;
}

const writeOne =
  (op) =>
  async (room, { id, body, query, response }) => {
    const { revision, changed, entered } = await write(room, [{ op, id, data: body.data }], query);
    response.statusCode = entered ? 201 : 200;
    return { revision, changed };
  };

async function writeMany(room, operations, query) {
  const { revision, changed, count } = await write(room, operations, query);
  return { revision, changed, count };
}

const ROUTES = {
  'PUT ': (room, { body }) => {
    room.capacity = body.capacity;
    return body;
  },
  'DELETE ': () => ({}),
  'PUT occupants': writeOne('enter'),
  'PATCH occupants': writeOne('update'),
  'DELETE occupants': writeOne('leave'),
  'POST occupants': (room, { body, query }) => writeMany(room, body, query),
  'POST batch': (room, { body, query }) => writeMany(room, body.operations, query),
  'GET occupants': (room, { id }) => room.get(id) ?? Promise.reject(problem(404, 'not-in-room')),
  'GET snapshot': async (room, { query, response }) => {
    const { revision, occupants } = await room.snapshot();
    const count = occupants.length;
    if (!query.has('summary')) return { revision, count, occupants };
    send(response, [...occupants, { summary: { count, fromRevision: revision, toRevision: revision } }]);
  },
  'GET stream': async (room, { response }) => {
    const summary = { count: 0, fromRevision: room.revision };
    for await (const occupants of room.stream()) {
      summary.count += occupants.length;
      send(response, occupants);
    }
    send(response, [{ summary: { ...summary, toRevision: room.revision } }]);
  },
  // It ends once it has caught up, which a consumer takes as any other broken connection.
  'GET changes': (room, { query, response }) => {
    const opening = query.has('after') ? undefined : room.opening();
    const after = opening?.revision ?? Number(query.get('after'));
    if (opening) {
      const present = opening.occupants.map((occupant) => ({ type: 'present', occupant }));
      send(response, [{ type: 'reset', revision: after }, ...present]);
    }
    if (after > room.revision) throw problem(400, 'future-revision');
    const commits = room.log.filter(([{ revision }]) => revision > after);
    const synced = { type: 'synced', revision: room.revision };
    send(response, [...commits.flatMap((changes) => room.feedLines(changes)), synced]);
  },
};
