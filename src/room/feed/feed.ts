import type { Tree } from '../../consistency/tree/tree.js';
import type { Entry } from '../../model/entry.js';
import { sortKey } from '../../model/names.js';
import { Problem } from '../../model/problem.js';
import { versionAt } from '../history/past.js';
import type { LiveRoom } from '../residency/resident-room.js';
import type { Change, Store } from '../store.js';
import { subjectOf } from '../store.js';
import type { FeedHub, Follower } from './feed-hub.js';
import { changeLines, type FeedLine, markLine, presentLine } from './feed-lines.js';

export interface FeedOptions {
  /** Without it, the feed opens with the room as it is. */
  readonly after?: number | undefined;
  readonly follow: boolean;
  readonly ids?: ReadonlySet<string> | undefined;
  readonly heartbeatMs: number;
}

type Chunks = AsyncGenerator<readonly FeedLine[], void>;

/**
 * One consumer's place in a room's changes, as a source for the stream core. Nothing is queued for
 * it: when it asks for more, it gets the hub's next page, or the log if the hub has moved on.
 */
export class Feed implements Follower {
  position: number;
  readonly #room: LiveRoom;
  readonly #store: Store;
  readonly #options: FeedOptions;
  readonly #hub: FeedHub;
  readonly #chunks: Chunks;
  readonly #heart: NodeJS.Timeout;
  readonly #onClose: () => void;
  #opening: Tree<Entry> | undefined;
  #resume: (() => void) | undefined;
  #beat = false;
  #ending = false;

  constructor(room: LiveRoom, store: Store, options: FeedOptions, onClose: () => void) {
    this.#room = room;
    this.#store = store;
    this.#options = options;
    this.#onClose = onClose;
    // The list and the position come from one state, which is why listing and then following has no gap.
    this.position = options.after ?? room.state.revision;
    this.#opening = options.after === undefined ? room.state.tree : undefined;
    this.#hub = room.follow();
    this.#hub.followers.add(this);
    this.#hub.turnPage();
    this.#chunks = this.#run(room.state.revision);
    this.#heart = setInterval(() => {
      this.#beat = true;
      this.wake();
    }, options.heartbeatMs);
  }

  /** How many revisions it has yet to be given. */
  get lag(): number {
    return this.#room.state.revision - this.position;
  }

  async next(): Promise<readonly FeedLine[] | undefined> {
    return (await this.#chunks.next()).value ?? undefined;
  }

  /** Ends the feed at its next whole revision. */
  end(): void {
    this.#ending = true;
    this.wake();
  }

  close(): void {
    this.end();
    clearInterval(this.#heart);
    this.#hub.remove(this);
    this.#chunks.return().catch(() => {});
    this.#onClose();
  }

  wake(): void {
    this.#resume?.();
  }

  async *#run(syncedAt: number): Chunks {
    if (this.#opening) yield* this.#list();
    while (this.position < syncedAt) yield* this.#advance(syncedAt);
    yield [markLine('synced', this.position)];
    while (this.#options.follow && !this.#ending) {
      const page = this.#hub.pageAfter(this.position);
      if (page?.after === this.position && !this.#options.ids) {
        this.position = page.upTo;
        for (const chunk of page.chunks) yield chunk;
      } else if (this.position < this.#hub.revision) yield* this.#advance(this.#hub.revision);
      else if (!this.#beat) await new Promise<void>((resume) => (this.#resume = resume));
      if (this.#beat) {
        this.#beat = false;
        yield [markLine('heartbeat', this.position)];
      }
    }
  }

  async *#list(): Chunks {
    const tree = this.#opening as Tree<Entry>;
    const { ids } = this.#options;
    this.#opening = undefined;
    yield [markLine('reset', this.position)];
    const keys = ids && [...ids].map(sortKey).sort();
    const chunks = keys ? [keys.flatMap((key) => tree.get(key) ?? [])] : tree.chunks();
    for (const chunk of chunks) yield chunk.map(presentLine);
  }

  /** Moves towards `upTo` with lines made for this consumer alone. */
  async *#advance(upTo: number): Chunks {
    const { position } = this;
    const page = this.#hub.pageAfter(position);
    const end = Math.min(upTo, page?.upTo ?? upTo);
    try {
      yield* this.#linesOf(
        page
          ? [page.changes.filter(({ revision }) => revision > position && revision <= end)]
          : this.#store.changes(this.#room.name, position, end),
      );
      this.position = end;
    } catch (error) {
      const oldest = error instanceof Problem ? error.members.oldestRevision : undefined;
      if (typeof oldest !== 'number' || !this.#hub.renumbered.has(position)) throw error;
      // It was not slow: its empty room moved up to the store's floor. Start again from there.
      await this.#room.refresh();
      this.#hub.turnPage();
      this.position = Math.min(oldest, this.#room.state.revision);
      this.#opening = (await versionAt(this.#room, this.#store, this.#room.state, this.position)).tree;
      yield* this.#list();
      yield [markLine('synced', this.position)];
    }
  }

  /** Holds one change back, because only the next one shows whether it is its revision's last. */
  async *#linesOf(chunks: AsyncIterable<readonly Change[]> | Iterable<readonly Change[]>): Chunks {
    const { ids } = this.#options;
    let held: Change[] = [];
    for await (const chunk of chunks) {
      const changes = held.concat(ids ? chunk.filter((change) => ids.has(subjectOf(change).id)) : chunk);
      held = changes.splice(-1);
      yield* changeLines(changes, held[0]);
    }
    yield* changeLines(held);
  }
}
