import { hash } from 'node:crypto';
import type { View } from '../room/read/view.js';
import { Collectors, Stream } from '../stream/index.js';
import { shapeOf } from './lists.js';
import type { SnapshotOptions } from './types.js';

type Heading = Pick<
  RoomSnapshot<unknown>,
  'room' | 'revision' | 'count' | 'matched' | 'epoch' | 'etag' | 'next'
>;

/** Who was here together, at one revision. Neither later writes nor its holder can alter it. */
export class RoomSnapshot<Listed> implements Iterable<Listed> {
  declare readonly room: string;
  declare readonly revision: number;
  /** The room's head count, whatever the criteria let through. */
  declare readonly count: number;
  /** With the option `matched`: how many of the room meet `where`. */
  declare readonly matched?: number;
  declare readonly epoch: string;
  /** For `snapshotIfChanged`. */
  declare readonly etag: string;
  /** When `limit` cut the list: the options that go on with it at the same revision. */
  declare readonly next?: SnapshotOptions;
  /** As `toList()`, made when first asked for. */
  declare readonly occupants: readonly Listed[];
  readonly #stream: () => Stream<Listed>;

  /** @internal Without criteria it holds the room's version, and copies nothing. */
  static async of<Listed>(view: View, room: string, epoch: string, { signal, ...options }: SnapshotOptions) {
    const { revision, count, criteria } = view;
    const matched = options.matched && { matched: await view.matched() };
    const heading = { room, revision, count, ...matched, epoch, etag: tagOf(view, epoch) };
    if (Object.values(criteria.tree).every((part) => part === undefined)) {
      return new RoomSnapshot(heading, view.snapshot() as () => Stream<Listed>);
    }
    const page = await view.page();
    const [entries, shape] = [await page.entries().toArray(), shapeOf<Listed>(view)];
    const next = page.next && { next: Object.freeze({ ...options, ...page.next, at: revision, epoch }) };
    return new RoomSnapshot({ ...heading, ...next }, () => Stream.from(entries).map(shape));
  }

  private constructor(heading: Heading, stream: () => Stream<Listed>) {
    this.#stream = stream;
    let list: readonly Listed[] | undefined;
    Object.assign(this, heading);
    // An own property, so that `JSON.stringify` and a spread give what the client's snapshot holds.
    Object.defineProperty(this, 'occupants', { enumerable: true, get: () => (list ??= this.toList()) });
    Object.freeze(this);
  }

  /** A new stream each time, always of the same elements. */
  stream(): Stream<Listed> {
    return this.#stream();
  }

  toList(): readonly Listed[] {
    return this.stream().collect(Collectors.toUnmodifiableList());
  }

  [Symbol.iterator](): Iterator<Listed> {
    return this.stream()[Symbol.iterator]();
  }
}

/** @internal */
export function tagOf({ revision, erased, criteria }: View, epoch: string): string {
  // An erasure changes what earlier revisions hold.
  const erasure = erased ? `-e${erased}` : '';
  return `${epoch}-${revision}-${hash('sha256', criteria.key, 'base64url').slice(0, 22)}${erasure}`;
}
