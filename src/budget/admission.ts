import { Permits } from './permits.js';

const COUNTED = [
  'maxStreams',
  'maxFeeds',
  'maxSockets',
  'maxSorts',
  'maxImports',
  'maxPastReads',
  'maxRoomScans',
] as const;

/** @deprecated Use `Permits`. */
export class Admission extends Permits {
  get open() {
    const counts = COUNTED.map((limit) => [limit, this.taken(limit)]);
    return Object.fromEntries(counts) as Record<(typeof COUNTED)[number], number>;
  }

  get pinnedVersions(): number {
    return this.taken('maxPinnedVersions');
  }
}
