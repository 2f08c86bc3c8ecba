import type { Duplex } from 'node:stream';
import { type Dispatcher, WebSocket } from 'undici';
import { type Closure, type Wire, type WireListener, wireOf } from './wire.js';

const CLOSING_MS = 1000;

/**
 * undici's WebSocket, with its handshake watched. By itself it hides why one failed, and after `close`
 * it waits for a dead server's answer, which keeps the process alive.
 */
export function undiciSocket(
  dispatcher: Dispatcher,
  url: string,
  headers: Record<string, string> | undefined,
  listener: WireListener,
): Wire {
  let stream: Duplex | undefined;
  let refusal: Closure = { why: 'the handshake failed' };
  const watched = dispatcher.compose(
    (dispatch) => (options, handler) =>
      dispatch(options, {
        onRequestStart: (...event) => handler.onRequestStart?.(...event),
        onRequestUpgrade(...event) {
          stream = event[3];
          handler.onRequestUpgrade?.(...event);
        },
        onResponseStart(...event) {
          refusal = {
            why: `the reply was HTTP ${event[1]}, so the URL is wrong or a proxy does not pass on the upgrade`,
            status: event[1],
          };
          handler.onResponseStart?.(...event);
        },
        onResponseData: (...event) => handler.onResponseData?.(...event),
        onResponseEnd: (...event) => handler.onResponseEnd?.(...event),
        onResponseError(...event) {
          if (refusal.status === undefined) refusal = { why: event[1].message || refusal.why };
          handler.onResponseError?.(...event);
        },
      }),
  );
  const socket = wireOf(new WebSocket(url, { dispatcher: watched, headers }), listener, () => refusal);
  return {
    get bufferedAmount() {
      return socket.bufferedAmount;
    },
    send: (text) => socket.send(text),
    close() {
      socket.close();
      setTimeout(() => stream?.destroy(), CLOSING_MS).unref();
    },
  };
}
