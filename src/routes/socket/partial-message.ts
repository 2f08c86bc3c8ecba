import type { Socket } from 'node:net';
import type { WebSocket } from 'ws';

const CHUNK_BYTES = 256;
/** The header and the mask of a client's ping or pong. */
const CONTROL_FRAME_BYTES = 6;

/**
 * Tells `onBytes` how much `ws` may be holding of a message that has not arrived whole. It keeps each
 * chunk that has any part of the message, and does not say so.
 */
export function watchPartialMessage(socket: WebSocket, tcp: Socket, onBytes: (bytes: number) => void): void {
  let held = 0;
  let lastChunk = 0;
  /** Of the last chunk. */
  let otherThanControl = 0;
  tcp.prependListener('data', ({ length }: Buffer) => {
    otherThanControl = length;
    lastChunk = CHUNK_BYTES + length;
    held += lastChunk;
  });
  const onControl = ({ length }: Buffer) => {
    otherThanControl -= CONTROL_FRAME_BYTES + length;
    if (otherThanControl === 0) held -= lastChunk;
  };
  socket.on('ping', onControl).on('pong', onControl);
  socket.on('message', () => {
    held = lastChunk;
  });
  tcp.on('data', () => onBytes(held));
}
