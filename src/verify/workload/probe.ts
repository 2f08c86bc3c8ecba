import type { RoomClient, Summary } from '../../client/index.js';
import type { Feed, Get, List, Write } from '../history.js';
import { addTo, type Data, feedNotes, sightingOf, whole } from './notes.js';
import type { Recorder } from './recorder.js';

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
  feed(after: number | undefined, milliseconds?: number): Promise<Feed> {
    const request = { kind: 'feed' as const, after: after ?? 0, commits: [], ...this.#where };
    return this.#recorder.record<Feed>(request, async (feed) => {
      const follow = milliseconds !== undefined;
      const signal = follow ? AbortSignal.timeout(milliseconds) : this.#signal;
      const take = feedNotes(feed, after === undefined);
      try {
        // Raw, because the resuming feed would drop a repeated revision before we saw it.
        await this.#client.rawChanges({ after, follow, signal }).forEach(take);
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
