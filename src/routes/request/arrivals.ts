/**
 * A hook that puts a read off until every request that has arrived is parsed. Replies then leave back
 * to back, where one at a time each would pay for waking its reader.
 */
export function afterArrivals(_request: unknown, _reply: unknown, done: () => void): void {
  setImmediate(done);
}
