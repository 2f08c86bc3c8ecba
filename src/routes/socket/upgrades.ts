import { EventEmitter } from 'node:events';
import type { IncomingMessage, Server } from 'node:http';
import type { Duplex } from 'node:stream';
import { Server as TlsServer } from 'node:tls';

export const SOCKET = '/v1/socket';

const listenedTo = new WeakSet<Server>();

/**
 * Emits `upgrade` for the socket's path alone. Once a server has any listener for that event, Node gives
 * it every request with an `Upgrade` header, and Java's client offers `h2c` with each that it sends. Those
 * must stay ordinary requests, and a host app's own WebSockets must stay its own.
 */
export function socketUpgrades(server: Server): EventEmitter {
  const upgrades = new EventEmitter();
  // The first registration routes to all the others.
  if (listenedTo.has(server)) return upgrades;
  listenedTo.add(server);
  server.on('upgrade', (request, socket, head) => {
    const ours =
      request.headers.upgrade?.toLowerCase() === 'websocket' &&
      request.url?.split('?', 1)[0]?.endsWith(SOCKET);
    if (ours && upgrades.emit('upgrade', request, socket, head)) return;
    if (server.listenerCount('upgrade') === 1) decline(server, request, socket, head);
  });
  return upgrades;
}

/** Node has detached the connection. This hands it back, to parse the same request without its `Upgrade` header. */
function decline(server: Server, request: IncomingMessage, socket: Duplex, rest: Buffer): void {
  const { method, url, httpVersion, rawHeaders } = request;
  let head = `${method} ${url} HTTP/${httpVersion}\r\n`;
  for (let index = 0; index < rawHeaders.length; index += 2)
    if (rawHeaders[index]?.toLowerCase() !== 'upgrade')
      head += `${rawHeaders[index]}: ${rawHeaders[index + 1]}\r\n`;
  socket.unshift(Buffer.concat([Buffer.from(`${head}\r\n`, 'latin1'), rest]));
  server.emit(server instanceof TlsServer ? 'secureConnection' : 'connection', socket);
}
