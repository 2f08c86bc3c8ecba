import { type Limits, limitExceeded } from '../model/limits.js';

type Counted = 'maxStreams' | 'maxFeeds' | 'maxSorts' | 'maxImports' | 'maxPastReads';

/** Counts the costly work that is under way, and refuses more at once rather than queue it. */
export class Admission {
  readonly open: Record<Counted, number> = {
    maxStreams: 0,
    maxFeeds: 0,
    maxSorts: 0,
    maxImports: 0,
    maxPastReads: 0,
  };
  readonly #pins = new Map<object, number>();
  readonly #limits: Limits;

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  get pinnedVersions(): number {
    return this.#pins.size;
  }

  /** Runs `work` as one of `kind`, or uncounted if that is false. */
  async run<Result>(kind: Counted | false, work: () => Promise<Result>): Promise<Result> {
    if (!kind) return work();
    if (this.open[kind] >= this.#limits[kind]) throw limitExceeded(kind, this.#limits);
    this.open[kind]++;
    try {
      return await work();
    } finally {
      this.open[kind]--;
    }
  }

  /** Runs `work`, which keeps `version` from being freed. Readers of the same version count once. */
  async pinning<Result>(version: object, work: () => Promise<Result>): Promise<Result> {
    const readers = this.#pins.get(version) ?? 0;
    if (readers === 0 && this.#pins.size >= this.#limits.maxPinnedVersions) {
      throw limitExceeded('maxPinnedVersions', this.#limits);
    }
    this.#pins.set(version, readers + 1);
    try {
      return await work();
    } finally {
      const left = (this.#pins.get(version) as number) - 1;
      if (left) this.#pins.set(version, left);
      else this.#pins.delete(version);
    }
  }
}
