import { checkList, type ListFormat } from '../check.js';
import type { Crowd } from '../crowd.js';
import { Connection, requestText } from './connection.js';

/** Where a list of a room can be had. */
export interface List {
  readonly port: number;
  readonly path: string;
  readonly format: ListFormat;
}

/** Filled beforehand, so that no page of it is first touched while the clock runs. */
const listBuffer = (size: number) => Buffer.alloc(size * 150 + 1e6, 1);

let shared = listBuffer(0);

/** The buffer for lists that are read one at a time. */
function sharedBuffer(size: number): Buffer {
  if (shared.length < size * 150 + 1e5) shared = listBuffer(size);
  return shared;
}

/** The reply, and the milliseconds from the request to its last byte. */
export async function readList({ port, path }: List, size: number) {
  const connection = await Connection.open(port, sharedBuffer(size));
  const start = performance.now();
  const reply = await connection.send(requestText('GET', path));
  const ms = performance.now() - start;
  connection.close();
  return { reply, ms };
}

/** The list is checked after the clock has stopped. */
export async function timeList(list: List, crowd: Crowd): Promise<number> {
  const { reply, ms } = await readList(list, crowd.size);
  checkList(reply, list.format, crowd);
  return ms;
}
