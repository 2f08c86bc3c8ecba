// Socket.IO with presence in a Map: a list on joining, a broadcast for each change, and one for each move of a cursor.
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Server } from 'socket.io';

interface Occupant {
  id: string;
  data: object;
  enteredAt: string;
  revision: number;
}

const rooms = new Map<string, Map<string, Occupant>>();
let revision = 0;

function enter(room: string, id: string, data: object): Occupant {
  const occupant = { id, data, enteredAt: new Date().toISOString(), revision: ++revision };
  rooms.set(room, (rooms.get(room) ?? new Map()).set(id, occupant));
  io.to(room).emit('enter', occupant);
  return occupant;
}

const http = createServer();
const io = new Server(http, { transports: ['websocket'], serveClient: false });

io.on('connection', (socket) => {
  socket.on('join', ({ room, id, data }, answer) => {
    const occupant = rooms.get(room)?.get(id) ?? enter(room, id, data);
    socket.join(room);
    answer([...(rooms.get(room)?.values() ?? [])]);
    socket.on('update', (patch, done) => {
      Object.assign(occupant.data, patch);
      occupant.revision = ++revision;
      io.to(room).emit('update', occupant);
      done(revision);
    });
    socket.on('move', (cursor) => socket.to(room).emit('move', id, cursor));
    socket.on('disconnect', () => {
      rooms.get(room)?.delete(id);
      io.to(room).emit('leave', occupant);
    });
  });
});

http.listen(0, '127.0.0.1', () =>
  console.log(`listening on http://127.0.0.1:${(http.address() as AddressInfo).port}`),
);
