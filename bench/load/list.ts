import { checkList, type ListFormat } from '../check.js';
import type { Crowd } from '../crowd.js';
import { Connection, requestText } from './connection.js';

/** Where a list of a room can be had. */
export interface List {
  readonly port: number;
  readonly path: string;
  readonly format: ListFormat;
  readonly accept?: string;
}

/** Filled beforehand, so that no page of it is first touched while the clock runs. */
export const listBuffer = (size: number) => Buffer.alloc(size * 150 + 1e6, 1);

let shared = listBuffer(0);

/** The buffer for lists that are read one at a time. */
export function sharedBuffer(size: number): Buffer {
  if (shared.length < size * 150 + 1e5) shared = listBuffer(size);
  return shared;
}

/** Milliseconds from the request to the first and the last byte of the body, which is then checked. */
export async function timeList({ port, path, format, accept }: List, crowd: Crowd) {
  const connection = await Connection.open(port, sharedBuffer(crowd.size));
  let first = 0;
  connection.onProgress = ({ received }) => {
    if (received > 0) first ||= performance.now();
  };
  const request = requestText('GET', path);
  const start = performance.now();
  const reply = await connection.send(
    accept ? request.replace(/\r\n$/, `Accept: ${accept}\r\n\r\n`) : request,
  );
  const last = performance.now();
  connection.close();
  checkList(reply, format, crowd);
  return { first: first - start, last: last - start };
}
