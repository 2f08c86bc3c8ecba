import { copyFile, mkdtemp, open, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { checkCount } from '../check.js';
import { arrivals, type Crowd, dataOf, idOf } from '../crowd.js';
import type { Lab } from '../lab.js';
import { ask, requestHead, requestText } from '../load/connection.js';
import { HALL, LISTENING, Server } from './server.js';

export const READS = ['snapshot', 'stream'] as const;
export const TEAMS_PATH = `/v1/rooms/${HALL}/collect?collector=groupingBy(data.team,counting())`;

const files = new Map<number, Buffer>();
const filledDirectories = new Map<number, string>();

/** The crowd as an NDJSON file to import. */
export function fileOf(size: number): Buffer {
  const row = (index: number) => `{"id":"${idOf(index)}","data":${dataOf(index)}}\n`;
  const file =
    files.get(size) ??
    Buffer.concat(Array.from(arrivals(size), (part) => Buffer.from(part.map(row).join(''))));
  files.set(size, file);
  return file;
}

function importOf(size: number, room = HALL, query = ''): [string, Buffer] {
  const file = fileOf(size);
  return [
    requestHead('POST', `/v1/rooms/${room}/occupants${query}`, 'application/x-ndjson', file.length),
    file,
  ];
}

/** Uploads that file to roomstream, or to a peer that takes it at the same path. */
export async function importCrowd(port: number, size: number) {
  checkCount(await ask(port, ...importOf(size)), size);
}

/** The built command, with its default settings but for `variables`. */
export class Roomstream extends Server {
  static async start(
    lab: Lab,
    store = lab.directory('data'),
    name = 'roomstream',
    variables = {},
  ): Promise<Roomstream> {
    const profile = lab.profiles ? ['--cpu-prof', `--cpu-prof-dir=${lab.profiles}`] : [];
    const args = [...profile, lab.command, 'serve', '--port', '0', '--store', store];
    const inherited = Object.entries(process.env).filter(([key]) => !key.startsWith('ROOMSTREAM_'));
    const env = { ...Object.fromEntries(inherited), ROOMSTREAM_DRAIN_SECONDS: '0', ...variables };
    return new Roomstream(name, await lab.start(process.execPath, args, LISTENING, env));
  }

  /** A server on the default store that has read a hall of this size into memory, and done no more. */
  static async loaded(lab: Lab, size: number, directory?: string): Promise<Roomstream> {
    const server = await Roomstream.start(lab, directory ?? (await filledDirectory(lab, size)));
    await server.load(size);
    return server;
  }

  /** Asks for one occupant, which cannot be answered from the room's head count alone. */
  async load(size: number) {
    checkCount(await this.get(`/v1/rooms/${HALL}/snapshot?limit=1`), size);
  }

  /** Few imports may run at a time, so small rooms are filled by batches. */
  protected filling(size: number, room: string, query: string): [string, Buffer?] {
    if (size > 50 || query) return importOf(size, room, query);
    const enters = Array.from(
      { length: size },
      (_, n) => `{"op":"enter","id":"${idOf(n)}","data":${dataOf(n)}}`,
    );
    return [requestText('POST', `/v1/rooms/${room}/batch`, `{"operations":[${enters}]}`)];
  }

  /** Changes `count` random occupants, in the crowd and in the hall. */
  async edit(crowd: Crowd, count: number) {
    const operations = crowd
      .edit(count)
      .map((index) => `{"op":"update","id":"${idOf(index)}","data":${crowd.dataOf(index)}}`);
    while (operations.length > 0) {
      const body = `{"operations":[${operations.splice(0, 1000).join(',')}]}`;
      checkCount(await ask(this.port, requestText('POST', `/v1/rooms/${HALL}/batch`, body)), crowd.size);
    }
  }
}

/** A data directory whose hall has this size. It is imported once in a run, and copied after that. */
export async function filledDirectory(lab: Lab, size: number): Promise<string> {
  let original = filledDirectories.get(size);
  if (!original) {
    original = await mkdtemp(join(lab.scratch, 'filled-'));
    const server = await Roomstream.start(lab, original);
    await server.fill(size);
    await server.stop();
    filledDirectories.set(size, original);
  }
  const copy = lab.directory('data');
  for (const name of await readdir(original)) {
    await copyFile(join(original, name), join(copy, name));
    // Otherwise the first durable write to be timed would pay for flushing the copy.
    const file = await open(join(copy, name), 'r+');
    await file.sync().finally(() => file.close());
  }
  return copy;
}
