// A socket lasts for hours, and the request and reply of its handshake would be a quarter of its memory.
import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { FastifyRequest } from 'fastify';
import type { Access } from '../access/access.js';

/** `ws` writes the 101 itself, so Node's reply never ends. This ends it, for the metrics too. */
export function endReply({ raw }: FastifyRequest): void {
  const reply = (raw.socket as (Socket & { _httpMessage?: ServerResponse }) | undefined)?._httpMessage;
  if (!reply) return;
  reply.statusCode = 101;
  reply.detachSocket(raw.socket);
  reply.emit('close');
}

/** What the log needs of a request, unless a host app's rule is to be shown all of it. */
export function keptOf(request: FastifyRequest, access: Access): FastifyRequest {
  if (access.asksHost) return request;
  const { id, method, log } = request;
  return {
    id,
    method,
    url: request.routeOptions.url,
    log,
    ip: request.raw.socket && request.ip,
  } as FastifyRequest;
}
