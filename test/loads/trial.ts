import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startCluster } from '../support/postgres-cluster.js';
import { type Server, startProbedServer } from './server.js';

export const MiB = 2 ** 20;

/** One load that the service must bear, at the size of the promise and at one that takes seconds. */
export interface Load<Size extends { heapMiB: number } = { heapMiB: number }> {
  readonly name: string;
  readonly must: string;
  readonly postgres?: true;
  readonly full: Size;
  readonly small: Size;
  run(trial: Trial, size: Size): Promise<void>;
}

export interface Figure {
  readonly what: string;
  readonly value: number;
  readonly must?: string;
  readonly missed?: boolean;
}

/** One run of a load: it owns what the load starts, and gathers what it measures. */
export class Trial {
  readonly figures: Figure[] = [];
  readonly #endings: (() => unknown)[] = [];
  readonly #servers: Server[] = [];

  private constructor(
    /** Only a run at full size holds the server to a time. */
    readonly timed: boolean,
    readonly heapMiB: number,
  ) {}

  /** Throws if the load could not go on. A target that was missed is among the figures. */
  static async run(load: Load, scale: 'full' | 'small') {
    const trial = new Trial(scale === 'full', load[scale].heapMiB);
    try {
      await load.run(trial, load[scale]);
      await trial.#noteMemory();
      return trial.figures;
    } catch (error) {
      throw (await trial.#death()) ?? error;
    } finally {
      for (const end of trial.#endings.reverse()) await end();
    }
  }

  directory() {
    const directory = mkdtempSync(join(tmpdir(), 'roomstream-load-'));
    this.#endings.push(() => rmSync(directory, { recursive: true, force: true }));
    return directory;
  }

  async database() {
    const cluster = await startCluster({ fsync: this.timed });
    this.#endings.push(cluster.stop);
    return cluster;
  }

  async serve(store: string, ...flags: string[]) {
    const server = await startProbedServer(store, this.heapMiB, flags);
    this.#servers.push(server);
    this.#endings.push(() => server.stop('SIGKILL'));
    return server;
  }

  note(what: string, value: number) {
    this.figures.push({ what, value });
  }

  exactly(what: string, value: number, expected: number) {
    this.figures.push({ what, value, must: `${expected}`, missed: value !== expected });
  }

  /** A count has a lower bound too, or a probe that saw nothing would pass. */
  between(what: string, value: number, least: number, most: number) {
    const must = most === Number.POSITIVE_INFINITY ? `at least ${least}` : `${least} to ${most}`;
    this.figures.push({ what, value, must, missed: !(value >= least && value <= most) });
  }

  atLeast(what: string, value: number, least: number) {
    this.between(what, value, least, Number.POSITIVE_INFINITY);
  }

  /** A target for a time, or for a ratio of times. */
  timeAtMost(what: string, value: number, most: number) {
    if (this.timed) this.figures.push({ what, value, must: `at most ${most}`, missed: !(value <= most) });
  }

  async #noteMemory() {
    const { peakResident } = await this.#servers.at(-1).probe('memory');
    this.note(`peak resident MiB, with the heap capped at ${this.heapMiB}`, peakResident / MiB);
  }

  /** A broken connection is only the symptom when a server has died. */
  async #death() {
    for (const server of this.#servers) {
      if (await server.probe('read').catch(() => false)) continue;
      const { code, signal, stderr } = await server.ended;
      const cause = /^FATAL ERROR.*/m.exec(stderr)?.[0] ?? stderr.slice(-2000);
      if (code !== 0) return new Error(`the server ended with ${signal ?? code}: ${cause}`);
    }
    return undefined;
  }
}
