import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http';

/** One connection can pipeline thousands in a turn, and none is paid for until it has been routed. */
const MOST_WAITING = 256;

/**
 * Puts requests off until all that have arrived are parsed, and then handles them back to back. Taken one at
 * a time, the kernel, Node's parser and our code push each other out of the CPU's caches.
 */
export function afterArrivals(handle: RequestListener): RequestListener {
  let waiting: [IncomingMessage, ServerResponse][] = [];
  const handleAll = () => {
    const arrived = waiting;
    waiting = [];
    for (const [request, response] of arrived) handle(request, response);
  };
  return (request, response) => {
    const count = waiting.push([request, response]);
    if (count === 1) setImmediate(handleAll);
    else if (count === MOST_WAITING) handleAll();
  };
}
