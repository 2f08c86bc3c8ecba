import type { Admission } from '../budget/admission.js';
import type { Budget } from '../budget/budget.js';
import type { WorkQueue } from '../budget/work-queue.js';
import type { Limits } from '../model/limits.js';
import type { PartialCache } from '../query/partials.js';
import type { Feeds } from './feed/feeds.js';
import type { SortedOrders } from './read/sorted-orders.js';
import type { Loader } from './residency/loader.js';
import type { Residency } from './residency/residency.js';
import type { Store } from './store.js';
import type { Writer } from './write/writer.js';

/** For metrics and logs. */
export interface Observer {
  /** A group of this many requests has waited this long for its room's mutex. */
  waited?(seconds: number, requests: number): void;
  committed?(requests: number, changes: number): void;
  expired?(occupants: number): void;
  purged?(room: string, revision: number, what: 'room' | 'person'): void;
  /** Background work failed, and will be tried again. */
  failed?(work: string, error: unknown): void;
}

/** What the rooms of one store stand on. Nothing is shared between two `Rooms`. */
export interface Foundation {
  readonly store: Store;
  readonly limits: Limits;
  readonly budget: Budget;
  readonly admission: Admission;
  readonly workQueue: WorkQueue;
  readonly observer: Observer;
}

/** The foundation, and the parts that `Rooms` builds on it. */
export interface Context extends Foundation {
  readonly residency: Residency;
  readonly freshness: Loader;
  readonly writer: Writer;
  readonly feeds: Feeds;
  readonly partials: PartialCache;
  readonly orders: SortedOrders;
}
