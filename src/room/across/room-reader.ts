import { Resources } from '../../budget/resources.js';
import type { Tree } from '../../consistency/tree/tree.js';
import type { Entry } from '../../model/entry.js';
import { Problem } from '../../model/problem.js';
import type { Context } from '../context.js';
import { openingList } from '../feed/feed.js';
import type { FeedHub } from '../feed/feed-hub.js';
import type { Filter } from '../feed/filter.js';
import { CrossesErasure, type LogReader } from '../feed/log-reader.js';
import { Narrowing } from '../feed/narrowing.js';
import type { Position } from '../feed/segment.js';
import { oldestRecent } from '../history/log.js';
import { holdFresh, holdVersion } from '../read/versions.js';
import { type Chunks, eventsIn } from './events.js';
import type { Positions } from './positions.js';

/** Gives one room's lines at a time to a feed across rooms, and moves its position there. */
export class RoomReader {
  /** Rooms in which the filter has hidden the latest revisions, so that the consumer cannot know its position. */
  readonly untold = new Set<string>();
  readonly #context: Context;
  readonly #positions: Positions;
  readonly #filter: Filter | undefined;

  constructor(context: Context, positions: Positions, filter: Filter | undefined) {
    this.#context = context;
    this.#positions = positions;
    this.#filter = filter;
  }

  /** A `reset`, the room at `revision`, and `synced`. Without a tree, the room is empty. */
  async *list(room: string, revision: number, tree?: Tree<Entry>): Chunks {
    this.#positions.set(room, revision);
    this.untold.delete(room);
    const chunks = tree ? (this.#filter?.present(tree, room) ?? tree.chunks()) : [];
    for (const events of openingList(revision, chunks)) yield events.map((event) => ({ ...event, room }));
    yield [{ type: 'synced', revision, room }];
  }

  /** Starts the room again from the oldest revision that is kept, that the reader may see, and that no erasure follows. */
  async *restart(room: string, pastSeconds: number | undefined): Chunks {
    const context = this.#context;
    const recent = pastSeconds ? await oldestRecent(context.store, room, pastSeconds) : 0;
    for (;;) {
      const { revision, erased = 0 } = await context.store.kept(room);
      const oldest = Math.max(recent, revision, erased);
      if (oldest === 0) return yield* this.list(room, 0);
      using held = new Resources();
      const resident = await holdFresh(context, room, held, 'passing');
      const version = await holdVersion(
        context,
        resident,
        Math.min(oldest, resident.state.revision),
        held,
      ).catch(unlessCompacted);
      if (version) return yield* this.list(room, version.revision, version.tree);
    }
  }

  /** Starts the reads of the log that these rooms' turns will need, so that they wait for the store together. */
  readAhead(rooms: readonly string[]): void {
    for (const room of rooms) {
      const [hub, revision] = [this.#positions.hubOf(room), this.#positions.of(room)];
      if (!hub || revision === undefined || revision >= hub.revision) continue;
      const position = { revision, offset: 0 };
      // Its turn will meet the same failure.
      if (!hub.segmentAt(position)) hub.readLog(position, undefined).catch(() => {});
    }
  }

  /** One turn: about a segment of whole revisions, to `upTo` at most. If they are no longer kept, a restart. */
  async *advance(room: string, pastSeconds: number | undefined, upTo = Infinity): Chunks {
    const [hub, revision] = [this.#positions.hubOf(room), this.#positions.of(room)];
    try {
      if (hub && revision !== undefined && revision < hub.revision)
        yield* this.#changes(room, hub, revision, upTo);
    } catch (error) {
      if (!(error instanceof CrossesErasure)) unlessCompacted(error);
      yield* this.restart(room, pastSeconds);
    }
    this.#positions.endTurn(room);
  }

  async *#changes(room: string, hub: FeedHub, after: number, most: number): Chunks {
    const { backlogs } = this.#context.feeds;
    const narrowing = this.#filter && new Narrowing(this.#filter, room);
    let position: Position = { revision: after, offset: 0 };
    let reader: LogReader | undefined;
    let told = after;
    for (let upTo = most; position.revision === after || position.offset > 0; upTo = position.revision + 1) {
      const segment = hub.segmentAt(position) ?? (await hub.readLog(position, reader));
      const events = segment.eventsFrom(position, upTo);
      const shown = narrowing?.changes(events) ?? events;
      position = segment.end.revision < upTo ? segment.end : { revision: upTo, offset: 0 };
      reader = segment.reader;
      told = shown.at(-1)?.change.revision ?? told;
      this.#positions.set(room, position.revision);
      backlogs.lend(segment);
      try {
        yield eventsIn(room, shown);
      } finally {
        backlogs.takeBack(segment);
      }
    }
    if (told < position.revision) this.untold.add(room);
    else this.untold.delete(room);
  }
}

function unlessCompacted(error: unknown): undefined {
  if (!(error instanceof Problem && error.code === 'history-compacted')) throw error;
}
