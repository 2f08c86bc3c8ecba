import type { Occupant, RoomClient, Summary } from '../../client/index.js';
import { crowdPlace, type Feed, type Get, type List, type Sighting, type Write } from '../history.js';
import type { Recorder } from './recorder.js';

export interface Data {
  write?: number;
  ballast?: string;
}

export type Plan = Pick<Write, 'kind' | 'sets' | 'removes' | 'ifRevision'>;

/** One room through one node. Each method is one request, and one operation in the history. */
export class Probe {
  readonly #client: RoomClient<Data>;
  readonly #recorder: Recorder;
  readonly #where: { room: number; node: number };
  readonly #signal: AbortSignal;

  constructor(
    client: RoomClient<Data>,
    recorder: Recorder,
    where: { room: number; node: number },
    signal: AbortSignal,
  ) {
    this.#client = client;
    this.#recorder = recorder;
    this.#where = where;
    this.#signal = signal;
  }

  write(plan: Plan): Promise<Write> {
    return this.#recorder.record<Write>({ ...plan, ...this.#where }, async (write) => {
      const reply = await this.#send(plan, { write: write.number });
      write.revision = whole(reply.revision);
      write.changed = reply.changed === true;
      if ('entered' in reply) write.entered = reply.entered === true;
      if ('count' in reply) write.count = whole(reply.count);
    });
  }

  get(id: string): Promise<Get> {
    return this.#recorder.record<Get>({ kind: 'get', id, ...this.#where }, async (get) => {
      const occupant = await this.#client.get(id, { signal: this.#signal });
      if (occupant) get.found = sightingOf(occupant);
    });
  }

  /** A snapshot in one JSON reply. */
  snapshot(): Promise<List> {
    return this.#recordList('snapshot', false, async (list) => {
      const { revision, count, occupants } = await this.#client.snapshot({ signal: this.#signal });
      for (const occupant of occupants) addTo(list, occupant);
      Object.assign(list, { revision: whole(revision), count: whole(count) });
    });
  }

  /** Either read as NDJSON. A slow reader stops after the first lines until `pause` is over. */
  lines(kind: List['kind'], pause?: () => Promise<void>): Promise<List> {
    return this.#recordList(kind, pause !== undefined, async (list) => {
      const onSummary = ({ fromRevision, toRevision, count }: Summary) => {
        list.revision = whole(fromRevision);
        if (kind === 'stream') list.toRevision = whole(toRevision);
        else list.count = whole(count);
      };
      const options = { signal: this.#signal, onSummary };
      const lines = kind === 'stream' ? this.#client.stream(options) : this.#client.snapshotStream(options);
      let paused: Promise<void> | undefined;
      for await (const chunk of lines.chunks()) {
        for (const occupant of chunk) addTo(list, occupant);
        paused ??= pause?.();
        await paused;
      }
    });
  }

  /** One connection to the feed: for `milliseconds`, or without them until it has caught up. */
  feed(after: number, milliseconds?: number): Promise<Feed> {
    return this.#recorder.record<Feed>({ kind: 'feed', after, commits: [], ...this.#where }, async (feed) => {
      const follow = milliseconds !== undefined;
      const signal = follow ? AbortSignal.timeout(milliseconds) : this.#signal;
      let open: Feed['commits'][number] | undefined;
      try {
        // Raw, because the resuming feed would drop a repeated revision before we saw it.
        for await (const lines of this.#client.rawChanges({ after, follow, signal }).chunks()) {
          for (const line of lines) {
            if (line.type === 'synced') feed.synced = whole(line.revision);
            if (line.type === 'error')
              Object.assign(feed, {
                outcome: 'failed',
                status: line.problem.status,
                code: line.problem.code,
              });
            if (line.type !== 'enter' && line.type !== 'update' && line.type !== 'leave') continue;
            if (open && open.revision !== line.revision) feed.commits.push(open);
            if (open?.revision !== line.revision)
              open = { revision: whole(line.revision), sets: [], removes: [] };
            const [id, , number] = sightingOf(line.occupant);
            if (line.type === 'leave') open.removes.push(id);
            else open.sets.push([id, number]);
            if (!line.last) continue;
            feed.commits.push(open);
            open = undefined;
          }
        }
      } catch (error) {
        if (!(follow && signal.aborted)) throw error;
      }
    });
  }

  #send({ kind, sets, removes, ifRevision }: Plan, data: Data) {
    const options = { ifRevision, signal: this.#signal };
    const id = (sets[0] ?? removes[0]) as string;
    switch (kind) {
      case 'enter':
        return this.#client.enter(id, { data, ...options });
      case 'update':
        return this.#client.update(id, data, options);
      case 'leave':
        return this.#client.leave(id, options);
      case 'import':
        return this.#client.import(JSON.stringify(sets.map((id) => ({ id, data }))), {
          format: 'json',
          ...options,
        });
      case 'batch': {
        // Enters first: a server that shows part of a swap then shows both, and overfills a full room.
        const enters = sets.map((id) => ({ op: 'enter' as const, id, data }));
        return this.#client.batch(
          [...enters, ...removes.map((id) => ({ op: 'leave' as const, id }))],
          options,
        );
      }
    }
  }

  #recordList(kind: List['kind'], slow: boolean, read: (list: List) => Promise<void>) {
    return this.#recorder.record<List>({ kind, slow, occupants: [], crowd: [], ...this.#where }, read);
  }
}

function addTo(list: List, occupant: Occupant<Data>): void {
  const place = crowdPlace(occupant.id);
  const run = list.crowd.at(-1);
  if (place === undefined) list.occupants.push(sightingOf(occupant));
  else if (run?.[1] === place - 1) run[1] = place;
  else list.crowd.push([place, place]);
}

/** Data that we never wrote counts as write 0, which no checker will find. */
function sightingOf({ id, revision, data }: Occupant<Data>): Sighting {
  return [String(id), whole(revision), isWhole(data.write) ? data.write : 0];
}

const isWhole = (value: unknown): value is number => Number.isSafeInteger(value) && (value as number) >= 0;

function whole(value: unknown): number {
  if (!isWhole(value)) throw new TypeError(`${value} is not a whole number.`);
  return value;
}
