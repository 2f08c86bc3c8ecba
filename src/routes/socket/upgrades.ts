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
export function socketUpgrades(
  server: Server & { shouldUpgradeCallback?: (request: IncomingMessage) => boolean },
): EventEmitter {
  const upgrades = new EventEmitter();
  // The first registration routes to all the others.
  if (listenedTo.has(server)) return upgrades;
  listenedTo.add(server);
  const isOurs = ({ headers, url }: IncomingMessage) =>
    headers.upgrade?.toLowerCase() === 'websocket' && url?.split('?', 1)[0]?.endsWith(SOCKET);
  const isAlone = () => server.listenerCount('upgrade') === 1;
  const { shouldUpgradeCallback } = server;
  // From Node 22.21 a server can decline before it detaches the connection. Node 26 allows no other way.
  if (shouldUpgradeCallback)
    server.shouldUpgradeCallback = (request) =>
      isOurs(request) || (!isAlone() && shouldUpgradeCallback.call(server, request));
  server.on('upgrade', (request, socket, head) => {
    if (isOurs(request) && upgrades.emit('upgrade', request, socket, head)) return;
    if (isAlone()) decline(server, request, socket, head);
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
