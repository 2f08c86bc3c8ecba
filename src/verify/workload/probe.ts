import type { FeedLine, FeedOptions, Occupant, RoomClient, Summary } from '../../client/index.js';
import type { Feed, Get, List, Operation, Write } from '../history.js';
import { type Data, dataOf, type ExpectedOccupants } from './expected-occupants.js';
import type { Recorder, Request } from './recorder.js';
import { addTo, type Inspect, recordFeed, sightingOf, whole } from './replies.js';
import type { Socket } from './socket.js';

export type Plan = Pick<Write, 'kind' | 'sets' | 'removes' | 'ifRevision'>;

interface ProbeOptions {
  recorder: Recorder;
  expected: ExpectedOccupants;
  where: { room: number; node: number };
  /** Ends requests that outlive the load. */
  signal: AbortSignal;
  openSocket(): Socket;
}

type Send<Kind> = (operation: Kind, inspect: Inspect) => Promise<void>;
type Asked<Kind extends Operation> = Omit<Request<Kind>, 'room' | 'node'>;

/** One room through one node. Each request is one operation in the history. */
export class Probe {
  readonly #options: ProbeOptions;
  readonly signal: AbortSignal;
  readonly openSocket: () => Socket;

  constructor(
    readonly client: RoomClient<Data>,
    options: ProbeOptions,
  ) {
    this.#options = options;
    this.signal = options.signal;
    this.openSocket = options.openSocket;
  }

  /** The history's clock. */
  get now(): number {
    return this.#options.recorder.now;
  }

  write(plan: Plan): Promise<Write> {
    return this.record<Write>(plan, async (write, inspect) => {
      const reply = await this.#send(plan, dataOf(write.number));
      this.#options.recorder.epochs.add(reply.epoch);
      write.revision = whole(reply.revision);
      write.changed = reply.changed === true;
      if ('entered' in reply) write.entered = reply.entered === true;
      if ('count' in reply) write.count = whole(reply.count);
      if ('occupant' in reply) inspect(reply.occupant as Occupant<Data>);
    });
  }

  get(id: string): Promise<Get> {
    return this.record<Get>({ kind: 'get', id }, async (get, inspect) => {
      const occupant = await this.client.get(id, { signal: this.signal });
      if (!occupant) return;
      inspect(occupant);
      get.found = sightingOf(occupant);
    });
  }

  /** A snapshot in one JSON reply. */
  snapshot(): Promise<List> {
    return this.#recordList('snapshot', false, async (list, take) => {
      const { epoch, revision, count, occupants } = await this.client.snapshot({ signal: this.signal });
      this.#options.recorder.epochs.add(epoch);
      for (const occupant of occupants) take(occupant);
      Object.assign(list, { revision: whole(revision), count: whole(count) });
    });
  }

  /** Either read as NDJSON. A slow reader stops after the first lines until `pause` is over. */
  lines(kind: List['kind'], pause?: () => Promise<void>): Promise<List> {
    return this.#recordList(kind, pause !== undefined, async (list, take) => {
      const onSummary = ({ fromRevision, toRevision, count }: Summary) => {
        list.revision = whole(fromRevision);
        if (kind === 'stream') list.toRevision = whole(toRevision);
        else list.count = whole(count);
      };
      const options = { signal: this.signal, onSummary };
      const lines = kind === 'stream' ? this.client.stream(options) : this.client.snapshotStream(options);
      let paused: Promise<void> | undefined;
      for await (const chunk of lines.chunks()) {
        for (const occupant of chunk) take(occupant);
        paused ??= pause?.();
        await paused;
      }
    });
  }

  /** One connection to the feed: for `milliseconds`, or without them until it has caught up. */
  feed(after: number | undefined, milliseconds?: number): Promise<Feed> {
    return this.record<Feed>({ kind: 'feed', after: after ?? 0, commits: [] }, (feed, inspect) =>
      this.changes({ after }, milliseconds, recordFeed(feed, after === undefined, inspect)),
    );
  }

  /** As `feed`, for a caller who does the recording. */
  async changes(
    query: FeedOptions,
    milliseconds: number | undefined,
    take: (line: FeedLine<Data>) => void,
  ): Promise<void> {
    const follow = milliseconds !== undefined;
    const signal = follow ? AbortSignal.timeout(milliseconds) : this.signal;
    try {
      // Raw, because the resuming feed would drop a repeated revision before we saw it.
      await this.client.rawChanges({ ...query, follow, signal }).forEach(take);
    } catch (error) {
      if (!(follow && signal.aborted)) throw error;
    }
  }

  #send({ kind, sets, removes, ifRevision }: Plan, data: Data) {
    const options = { ifRevision, signal: this.signal };
    const id = (sets[0] ?? removes[0]) as string;
    switch (kind) {
      case 'enter':
        return this.client.enter(id, { data, ...options });
      case 'update':
        return this.client.update(id, data, options);
      case 'leave':
        return this.client.leave(id, options);
      case 'import':
        return this.client.import(JSON.stringify(sets.map((id) => ({ id, data }))), {
          format: 'json',
          ...options,
        });
      case 'batch': {
        // Enters first: a server that shows part of a swap then shows both, and overfills a full room.
        const enters = sets.map((id) => ({ op: 'enter' as const, id, data }));
        return this.client.batch(
          [...enters, ...removes.map((id) => ({ op: 'leave' as const, id }))],
          options,
        );
      }
    }
  }

  #recordList(kind: List['kind'], slow: boolean, read: (list: List, take: Inspect) => Promise<void>) {
    return this.record<List>({ kind, slow, occupants: [], crowd: [] }, (list, inspect) =>
      read(list, (occupant) => {
        inspect(occupant);
        addTo(list, occupant);
      }),
    );
  }

  record<Kind extends Operation>(request: Asked<Kind>, send: Send<Kind>): Promise<Kind> {
    const { recorder, expected, where } = this.#options;
    return recorder.record<Kind>({ ...request, ...where } as Request<Kind>, (operation) =>
      send(operation, (occupant) => expected.compare(operation, occupant)),
    );
  }
}
