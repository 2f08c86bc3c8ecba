import type { FastifyReply } from 'fastify';

/** Calls `close` once the reply has ended or its client has gone, perhaps twice. */
export function whenClosed({ raw, request }: FastifyReply, close: () => void): void {
  if (request.raw.socket.destroyed) close();
  else raw.once('close', close);
  // A pipelined reply that still waits for its socket hears nothing of a disconnect.
  if (raw.socket) return;
  const { socket } = request.raw;
  const waiting = waitingOn(socket);
  waiting.add(close);
  raw.once('socket', () => waiting.delete(close));
}

const WAITING = Symbol('roomstream.waiting');

/** One listener for a connection, however many replies are queued on it. */
function waitingOn(
  socket: FastifyReply['request']['raw']['socket'] & { [WAITING]?: Set<() => void> },
): Set<() => void> {
  if (socket[WAITING]) return socket[WAITING];
  const waiting = new Set<() => void>();
  socket.once('close', () => {
    for (const close of waiting) close();
  });
  socket[WAITING] = waiting;
  return waiting;
}
