import { setTimeout as sleep } from 'node:timers/promises';
import { Visitor } from './callers.js';
import { openConnections } from './connection.js';

const MOST_CONNECTIONS = 1000;

interface Options {
  readonly port: number;
  readonly rooms: readonly string[];
  readonly size: number;
  readonly perSecond: number;
}

/**
 * Enters and leaves on a fixed schedule for as long as `during` runs. A write's latency counts from
 * when it was due, even if it had to wait for a connection, so a stall cannot hide the writes that
 * it held up.
 */
export async function steadyWrites<T>({ port, rooms, size, perSecond }: Options, during: () => Promise<T>) {
  const connections = await openConnections(port, Math.min(perSecond * 2, MOST_CONNECTIONS));
  const latencies: number[] = [];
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
    latencies.push(performance.now() - due);
    visitor.check(reply);
    idle.push(lane);
  };
  const keepSchedule = async () => {
    let failure: unknown;
    for (let due = start; due < end && !failure; due = start + (++scheduled * 1000) / perSecond) {
      while (performance.now() < due || (idle.length === 0 && !failure)) await sleep(1);
      const lane = idle.pop();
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
    const inside = idle.filter(({ visitor }) => visitor.unfinished);
    await Promise.all(inside.map((lane) => write(lane, performance.now())));
    return { result, latencies };
  } finally {
    for (const connection of connections) connection.close();
  }
}
