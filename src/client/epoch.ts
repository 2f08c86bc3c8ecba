import type { CallOptions, Head, InEpoch } from './types.js';

/** Runs a read whose result does not carry the reply's epoch, and adds it. */
export async function withEpoch<Options extends CallOptions, Body extends object>(
  options: Options,
  read: (options: Options) => Promise<Body>,
): Promise<InEpoch<Body>> {
  let epoch = '';
  const onHead = (head: Head) => {
    epoch = head.epoch ?? '';
    options.onHead?.(head);
  };
  return { ...(await read({ ...options, onHead })), epoch };
}
