import { Connection, requestText } from './connection.js';
import type { Reply } from './reply.js';

export interface Consumer {
  readonly connection: Connection;
  readonly reply: Reply;
  /** When the body had reached this length. */
  arrivalOf(length: number): number;
}

/** Opens feeds one after another, which note only how much had come by when. Their lines are read afterwards. */
export async function follow(port: number, path: string, count: number): Promise<Consumer[]> {
  const consumers: Consumer[] = [];
  while (consumers.length < count) {
    const connection = await Connection.open(port);
    const arrivals: { time: number; received: number }[] = [];
    const reply = await new Promise<Reply>((resolve, reject) => {
      connection.onProgress = (reply) => {
        arrivals.push({ time: performance.now(), received: reply.received });
        if (reply.received > 0) resolve(reply);
      };
      connection.send(requestText('GET', path)).catch(reject);
    });
    const arrivalOf = (length: number) => arrivals.find(({ received }) => received >= length)?.time as number;
    consumers.push({ connection, reply, arrivalOf });
  }
  return consumers;
}
