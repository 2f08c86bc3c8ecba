import type { Entry } from '../../model/entry.js';
import type { Lease, LeaseSet } from '../../model/leases.js';
import type { PersonEvent } from '../../model/person-event.js';

/** One person, as a request finds them and as it would leave them. Present means holding a lease. */
export interface Person {
  readonly id: string;
  readonly key: string;
  readonly entry: Entry | undefined;
  readonly record: LeaseSet | undefined;
  readonly held: readonly Lease[];

  leases: readonly Lease[];
  /** The highest that their writes have carried. */
  seq: number | undefined;
  /** Undefined keeps the data that is there. */
  dataText: string | undefined;
  /** How the stay ended, if no lease is left and it was no plain leave. */
  ending: Ending | undefined;
  /** In a room that keeps events: the one that says whether they are here. */
  latest: PersonEvent | undefined;
  /** The request's other events, which are only for the history. */
  earlier: PersonEvent[] | undefined;
}

export interface Ending {
  readonly lastSeenAt?: number | undefined;
  readonly lingered?: true | undefined;
  readonly time?: number;
}

/** Whether `latest` comes from this request. */
export function hasNewEvent(person: Person): person is Person & { latest: PersonEvent } {
  return person.latest !== person.record?.latest;
}

/** The data that the request would leave them with, or undefined if it would leave them absent. */
export function dataTextOf({ leases, dataText, entry }: Person): string | undefined {
  return leases.length === 0 ? undefined : (dataText ?? entry?.dataText);
}
