import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { isDeepStrictEqual } from 'node:util';
import { WebSocketServer } from 'ws';
import { isRed, linesOf, PlainRoom, problem } from './plain-room.js';

/** What a server with `refusing` takes for an unknown parameter. */
const REFUSED = {
  changes: ['where', 'select', 'previous'],
  collect: ['follow', 'every'],
  occupants: ['seq'],
};

/**
 * As much of the API as verify uses, sharing no code with the real server. The scripts' rooms are spared the
 * fault of `Room`, and `faults` are laid over every room. With `refusing` it lacks several features.
 */
export async function startPlainServer(Room = PlainRoom, { faults = [], refusing = false } = {}) {
  const rooms = new Map();
  const roomOf = (name) => {
    if (!rooms.has(name)) {
      const base = /(scripted|timed)$/.test(name) ? PlainRoom : Room;
      rooms.set(name, new (faults.reduce((faulty, fault) => fault(faulty), base))());
    }
    return rooms.get(name);
  };
  let down = false;
  const server = createServer(async (request, response) => {
    try {
      const body = await text(request);
      if (down) return response.destroy();
      const url = new URL(request.url, 'http://localhost');
      if (!url.pathname.startsWith('/v1/')) throw problem(404, 'not-found');
      const [name, route = '', id] = url.pathname.split('/').slice(3);
      const call = { request, response, query: url.searchParams, id, body: body && JSON.parse(body) };
      if (refusing) refuse(route, call);
      const room = roomOf(name);
      if (request.method === 'DELETE' && !route) rooms.delete(name);
      const reply = await ROUTES[`${request.method} ${route}`](room, call);
      response.end(reply && JSON.stringify(reply));
    } catch (error) {
      if (error.status) response.writeHead(error.status).end(JSON.stringify(error));
      else response.destroy();
    }
  });
  const sockets = new WebSocketServer({ noServer: true });
  server.on('upgrade', (request, socket, head) => {
    if (down) socket.destroy();
    else if (refusing)
      socket.on('error', () => {}).end('HTTP/1.1 404 Not Found\r\ncontent-length: 0\r\n\r\n');
    else sockets.handleUpgrade(request, socket, head, (opened) => serveSocket(opened, roomOf));
  });
  const dropAll = () => {
    server.closeAllConnections();
    for (const socket of sockets.clients) socket.terminate();
  };
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    rooms,
    /** Drops every connection, and every request until `resume`. */
    crash() {
      down = true;
      dropAll();
    },
    resume() {
      down = false;
    },
    stop() {
      dropAll();
      return new Promise((resolve) => server.close(resolve));
    },
  };
}

const send = (response, lines) => response.write(lines.map((line) => `${JSON.stringify(line)}\n`).join(''));

const numberIn = (query, name) => (query.has(name) ? Number(query.get(name)) : undefined);
const rangeOf = (query) => [numberIn(query, 'from'), numberIn(query, 'to')];

function refuse(route, { query, body }) {
  if (REFUSED[route]?.some((name) => query.has(name))) throw problem(400, 'unknown-parameter');
  if (body.operations?.some((operation) => 'seq' in operation)) throw problem(400, 'unknown-field');
}

function serveSocket(socket, roomOf) {
  const tell = (message) => socket.send(JSON.stringify(message));
  socket.on('error', () => {});
  const tab = randomUUID();
  let joined: { room: PlainRoom; id: string };
  socket.on('message', async (bytes) => {
    const { type, ref, room: name, id, data, linger, after, awareness } = JSON.parse(String(bytes));
    const room = name && roomOf(name);
    if (type === 'awareness') return joined.room.setAwareness(joined.id, tab, awareness);
    if (type === 'join') {
      joined = { room, id };
      socket.on('close', () => {
        room.linger(id, linger);
        room.endAwareness(id, tab);
      });
      await room.join(id, data);
    }
    tell({ type: 'ok', ref, lease: tab });
    if (type !== 'follow') return;
    let position = after;
    if (awareness) {
      const values = () => Object.entries(room.awareness.get(id[0]) ?? {});
      const lines = () =>
        values().map(([lease, awareness]) => ({ type: 'awareness', id: id[0], lease, awareness }));
      const timer = setInterval(() => tell({ type: 'lines', ref, lines: lines() }), 50);
      return socket.on('close', () => clearInterval(timer));
    }
    const timer = setInterval(() => {
      const commits = room.log.filter(([{ revision }]) => revision > position);
      position = commits.at(-1)?.[0].revision ?? position;
      tell({ type: 'lines', ref, lines: commits.flatMap((changes) => room.socketLines(changes)) });
    }, 50);
    socket.on('close', () => clearInterval(timer));
  });
}

const writeOne =
  (op) =>
  async (room, { id, body, query, response }) => {
    const operation = {
      op,
      id,
      lease: query.get('lease') ?? undefined,
      seq: numberIn(query, 'seq'),
      time: query.get('time'),
      ...body,
    };
    const { revision, changed, entered, stale } = await room.submit(
      [operation],
      numberIn(query, 'ifRevision'),
    );
    response.statusCode = entered ? 201 : 200;
    return { revision, changed, stale };
  };

async function writeMany(room, operations, query) {
  const { revision, changed, count, stale } = await room.submit(operations, numberIn(query, 'ifRevision'));
  return { revision, changed, count, stale: stale && [0] };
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
  'GET visitors': (room, { query, response }) => {
    const [fromRevision, toRevision] = rangeOf(query);
    const rooms = room.during(fromRevision, toRevision);
    const visitors = [...new Map(rooms.flatMap((one) => [...one])).values()];
    const lines = visitors.map((visitor) => ({ ...visitor, present: rooms.at(-1).has(visitor.id) }));
    send(response, [...lines, { summary: { count: lines.length, fromRevision, toRevision } }]);
  },
  'GET visits': (room, { query, response }) => {
    const lines = room.visits(query.get('id'), Date.parse(query.get('to')));
    send(response, [...lines, { summary: { count: lines.length } }]);
  },
  'GET together': (room, { query }) => ({ together: room.together(query.getAll('id'), ...rangeOf(query)) }),
  'GET collect': async (room, { response }) => {
    let last = { result: undefined };
    const offer = () => {
      const next = room.result();
      if (isDeepStrictEqual(next.result, last.result)) return;
      last = next;
      send(response, [{ type: 'result', ...next }]);
    };
    offer();
    const timer = setInterval(offer, 50);
    await once(response, 'close');
    clearInterval(timer);
  },
  'GET snapshot': async (room, { query, response }) => {
    if (query.has('at')) return { occupants: [...room.at(Number(query.get('at'))).values()] };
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
    const filtered = query.has('where');
    const opening = query.has('after')
      ? undefined
      : filtered
        ? PlainRoom.prototype.snapshot.call(room)
        : room.opening();
    const tell = (changes) =>
      filtered
        ? linesOf(changes.flatMap((change) => room.filter(change, query.has('select'))))
        : room.feedLines(changes);
    const after = opening?.revision ?? Number(query.get('after'));
    if (opening) {
      const present = opening.occupants
        .filter((one) => !filtered || isRed(one))
        .map((occupant) => ({ type: 'present', occupant }));
      send(response, [{ type: 'reset', revision: after }, ...present]);
    }
    if (after > room.revision) throw problem(400, 'future-revision');
    const commits = room.log.filter(([{ revision }]) => revision > after);
    const synced = { type: 'synced', revision: room.revision };
    send(response, [...commits.flatMap(tell), synced]);
  },
};
