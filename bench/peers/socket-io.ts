// Socket.IO with presence in a Map: a list on joining, a broadcast for each change, and lingering.
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { Server } from 'socket.io';
import { dataOf, idOf } from '../crowd.js';

interface Occupant {
  id: string;
  data: object;
  enteredAt: string;
  revision: number;
}

const rooms = new Map<string, Map<string, Occupant>>();
const lingering = new Map<Occupant, NodeJS.Timeout>();
let revision = 0;

function enter(room: string, id: string, data: object): Occupant {
  const occupant = { id, data, enteredAt: new Date().toISOString(), revision: ++revision };
  rooms.set(room, (rooms.get(room) ?? new Map()).set(id, occupant));
  io.to(room).emit('enter', occupant);
  return occupant;
}

/** Its one route fills a room, which is never timed. */
const http = createServer(async (request, response) => {
  const { size } = (await json(request)) as { size: number };
  for (let index = 0; index < size; index++)
    enter(request.url?.split('/')[3] as string, idOf(index), JSON.parse(dataOf(index)));
  response.end(`{"count":${size}}`);
});
const io = new Server(http, { transports: ['websocket'], serveClient: false });

io.on('connection', (socket) => {
  socket.on('join', ({ room, id, data, linger }, answer) => {
    const occupant = rooms.get(room)?.get(id) ?? enter(room, id, data);
    clearTimeout(lingering.get(occupant));
    lingering.delete(occupant);
    socket.join(room);
    answer([...(rooms.get(room)?.values() ?? [])]);
    socket.on('update', (patch, done) => {
      Object.assign(occupant.data, patch);
      occupant.revision = ++revision;
      io.to(room).emit('update', occupant);
      done(revision);
    });
    socket.on('disconnect', () => {
      const leave = () => {
        lingering.delete(occupant);
        rooms.get(room)?.delete(id);
        io.to(room).emit('leave', occupant);
      };
      lingering.set(occupant, setTimeout(leave, linger * 1000));
    });
  });
});

http.listen(0, '127.0.0.1', () =>
  console.log(`listening on http://127.0.0.1:${(http.address() as AddressInfo).port}`),
);
