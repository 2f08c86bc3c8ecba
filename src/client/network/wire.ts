export interface Wire {
  /** Bytes that have been sent and have not left yet. */
  readonly bufferedAmount: number;
  send(text: string): void;
  close(): void;
}

/** Why a socket ended. */
export interface Closure {
  why: string;
  /** The WebSocket's close code, once it had opened. */
  code?: number | undefined;
  /** The HTTP status that refused its handshake, where that can be seen. */
  status?: number | undefined;
}

export interface WireListener {
  opened(): void;
  received(text: string): void;
  closed(closure: Closure): void;
}

/** As much of a `WebSocket` as is used, so that these types need no DOM library. */
export interface StandardSocket extends Wire {
  addEventListener(
    type: 'open' | 'message' | 'close',
    listener: (event: { type: string; data?: unknown; code?: number }) => void,
  ): void;
}

/** Tells `listener` of the socket's events. `refusal` explains a handshake that failed. */
export function wireOf(socket: StandardSocket, listener: WireListener, refusal: () => Closure): Wire {
  let opened = false;
  socket.addEventListener('open', () => {
    opened = true;
    listener.opened();
  });
  socket.addEventListener('message', ({ data }) => listener.received(String(data)));
  socket.addEventListener('close', ({ code }) =>
    listener.closed(opened ? { why: `it closed with code ${code}`, code } : refusal()),
  );
  return socket;
}
