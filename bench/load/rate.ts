import { Figure, interleave, median } from '../samples.js';
import type { Settings } from '../scenario.js';
import { cpuMilliseconds, untilIdle } from '../usage.js';
import type { Caller } from './callers.js';
import { openConnections } from './connection.js';

const CONNECTIONS = 64;
/** With the cores busy, V8 takes about this long to optimise a server's code. */
const WARM_UP = 3;
/** Many short turns, so that a machine whose speed swings treats all contenders alike. */
const TURN = 0.4;

export interface Contender {
  readonly server: { readonly name: string; readonly port: number; readonly pid: number };
  caller(number: number): Caller;
  /** Wraps each turn, to set up its conditions or to check what it left behind. */
  around?(turn: () => Promise<void>): Promise<void>;
}

/** Requests a second when each connection asks again as soon as it is answered. */
async function saturate({ server, caller }: Contender, seconds: number) {
  const connections = await openConnections(server.port, CONNECTIONS);
  const [serverBefore, ownBefore] = [cpuMilliseconds(server.pid), cpuMilliseconds(process.pid)];
  const start = performance.now();
  const until = start + seconds * 1000;
  let answered = 0;
  try {
    await Promise.all(
      connections.map(async (connection, number) => {
        const calls = caller(number);
        while (performance.now() < until || calls.unfinished) {
          calls.check(await connection.send(calls.next()));
          answered++;
        }
      }),
    );
    return {
      rate: (answered * 1000) / (performance.now() - start),
      serverCost: ((cpuMilliseconds(server.pid) - serverBefore) * 1000) / answered,
      loadCost: ((cpuMilliseconds(process.pid) - ownBefore) * 1000) / answered,
    };
  } finally {
    for (const connection of connections) connection.close();
  }
}

/** Each contender's rate and its CPU for a request, after warming up. Logs the CPU that a request costs either side. */
export async function race<const Field extends readonly Contender[]>(field: Field, settings: Settings) {
  const lanes = field.map((contender) => ({
    contender,
    turns: [] as Awaited<ReturnType<typeof saturate>>[],
  }));
  for (const contender of field) await saturate(contender, WARM_UP * settings.seconds);
  await interleave(
    settings.rounds,
    lanes.map(({ contender, turns }) => async () => {
      const turn = async () => void turns.push(await saturate(contender, settings.seconds * TURN));
      await (contender.around ? contender.around(turn) : turn());
      // What a server does afterwards must not be charged to the next.
      await untilIdle(contender.server.pid);
    }),
  );
  return lanes.map(({ contender: { server }, turns }) => {
    const cost = (side: 'serverCost' | 'loadCost') => median(turns.map((turn) => turn[side])).toFixed(1);
    console.error(
      `    ${server.name}: ${cost('serverCost')} µs of CPU a request, the load ${cost('loadCost')}`,
    );
    const figures = { rate: new Figure(server.name, '/s'), cpu: new Figure(server.name, 'µs') };
    for (const { rate, serverCost } of turns) {
      figures.rate.add(rate);
      figures.cpu.add(serverCost);
    }
    return figures;
  }) as { [N in keyof Field]: Record<'rate' | 'cpu', Figure> };
}
