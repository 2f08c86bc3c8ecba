import { type Limits, limitExceeded } from '../model/limits.js';
import { OnDispose } from './resources.js';

export type Counted =
  'maxStreams' | 'maxFeeds' | 'maxSockets' | 'maxSorts' | 'maxImports' | 'maxPastReads' | 'maxRoomScans';

/** Counts the costly work that is under way, and refuses more at once rather than queue it. */
export class Admission {
  readonly open: Record<Counted, number> = {
    maxStreams: 0,
    maxFeeds: 0,
    maxSockets: 0,
    maxSorts: 0,
    maxImports: 0,
    maxPastReads: 0,
    maxRoomScans: 0,
  };
  readonly #readers = new Map<object, number>();
  readonly #limits: Limits;

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  get pinnedVersions(): number {
    return this.#readers.size;
  }

  /** A place for one more of `kind`. Dispose of it once. */
  take(kind: Counted): Disposable {
    if (this.open[kind] >= this.#limits[kind]) throw limitExceeded(kind, this.#limits);
    this.open[kind]++;
    return new OnDispose(() => this.open[kind]--);
  }

  /** A place for a reader that keeps `version` from being freed. Readers of the same version count once. */
  takeVersion(version: object): Disposable {
    const readers = this.#readers.get(version) ?? 0;
    if (readers === 0 && this.#readers.size >= this.#limits.maxPinnedVersions) {
      throw limitExceeded('maxPinnedVersions', this.#limits);
    }
    this.#readers.set(version, readers + 1);
    return new OnDispose(() => {
      const left = (this.#readers.get(version) as number) - 1;
      if (left) this.#readers.set(version, left);
      else this.#readers.delete(version);
    });
  }
}
