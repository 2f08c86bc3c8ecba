export interface Wire {
  send(text: string): void;
  close(): void;
}

export interface WireListener {
  opened(): void;
  received(text: string): void;
  closed(why: string): void;
}

/** As much of a `WebSocket` as is used, so that these types need no DOM library. */
export interface StandardSocket extends Wire {
  addEventListener(
    type: 'open' | 'message' | 'close',
    listener: (event: { type: string; data?: unknown; code?: number }) => void,
  ): void;
}

/** Tells `listener` of the socket's events. `whyRefused` explains a handshake that failed. */
export function wireOf(socket: StandardSocket, listener: WireListener, whyRefused: () => string): Wire {
  let opened = false;
  socket.addEventListener('open', () => {
    opened = true;
    listener.opened();
  });
  socket.addEventListener('message', ({ data }) => listener.received(String(data)));
  socket.addEventListener('close', ({ code }) => listener.closed(opened ? whyClosed(code) : whyRefused()));
  return socket;
}

function whyClosed(code: number | undefined): string {
  return code === 1009 ? 'a message was far over --max-user-message-bytes' : `it closed with code ${code}`;
}
