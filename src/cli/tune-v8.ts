import { executionAsyncResource } from 'node:async_hooks';
import { setFlagsFromString } from 'node:v8';

const kept: object[] = [];

/** Works round two habits of V8 that slow a server down. They change the whole process, so only `serve` may. */
export function tuneV8(): void {
  // After a burst of objects that last, V8 puts all later ones from the same code in its old space. Those of
  // small writes die young, and are dear to collect there.
  setFlagsFromString('--no-allocation-site-pretenuring');
  // A full collection that finds no tick waiting drops the hidden class of ticks. `process.nextTick`, which Node
  // calls several times for a request, is then five times slower for good. One live tick keeps the class.
  process.nextTick(() => kept.push(executionAsyncResource()));
}
