import { setTimeout as sleep } from 'node:timers/promises';
import type { Change } from '../check.js';
import { Visitor } from './callers.js';
import { openConnections } from './connection.js';

export interface Write extends Change {
  /** When the schedule wanted it sent. */
  readonly due: number;
  readonly latency: number;
}

interface Options {
  readonly port: number;
  readonly rooms: readonly string[];
  readonly size: number;
  readonly perSecond: number;
  /** Visitors take turns, so that each stays a while and the room's counts keep changing. */
  readonly staying?: boolean;
}

/**
 * Enters and leaves on a fixed schedule for as long as `during` runs. A write's latency counts from
 * when it was due, even if it had to wait for a connection, so a stall cannot hide the writes that
 * it held up. There are connections enough for a stall of two seconds.
 */
export async function steadyWrites<T>(
  { port, rooms, size, perSecond, staying }: Options,
  during: () => Promise<T>,
) {
  const connections = await openConnections(port, perSecond * 2);
  const writes: Write[] = [];
  const start = performance.now();
  let end = Number.POSITIVE_INFINITY;
  let scheduled = 0;

  const idle = connections.map((connection, number) => ({
    connection,
    visitor: new Visitor(number, rooms, size),
  }));
  const pending = new Set<Promise<void>>();
  const write = async (lane: (typeof idle)[number], due: number) => {
    const { connection, visitor } = lane;
    const reply = await connection.send(visitor.next());
    const latency = performance.now() - due;
    visitor.check(reply);
    const { revision } = JSON.parse(reply.body.toString());
    writes.push({ type: visitor.unfinished ? 'enter' : 'leave', id: visitor.id, revision, due, latency });
    idle.push(lane);
  };
  const keepSchedule = async () => {
    let failure: unknown;
    for (let due = start; due < end && !failure; due = start + (++scheduled * 1000) / perSecond) {
      while (performance.now() < due || (idle.length === 0 && !failure)) await sleep(1);
      const lane = staying ? idle.shift() : idle.pop();
      if (!lane) break;
      const sent: Promise<void> = write(lane, due).then(
        () => void pending.delete(sent),
        (error) => {
          failure ??= error;
        },
      );
      pending.add(sent);
    }
    await Promise.all(pending);
    if (failure) throw failure;
  };

  try {
    const work = during().finally(() => {
      end = performance.now();
    });
    const [result] = await Promise.all([work, keepSchedule()]);
    const timed = [...writes];
    const inside = idle.filter(({ visitor }) => visitor.unfinished);
    await Promise.all(inside.map((lane) => write(lane, performance.now())));
    return { result, latencies: timed.map(({ latency }) => latency), writes };
  } finally {
    for (const connection of connections) connection.close();
  }
}
