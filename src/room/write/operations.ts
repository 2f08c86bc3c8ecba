import { encodeData, mergePatch } from '../../model/data.js';
import type { Lease } from '../../model/leases.js';
import { withLease, withLingering, withoutLeases } from '../../model/leases.js';
import type { Limits } from '../../model/limits.js';
import { checkName } from '../../model/names.js';
import { invalid, notInRoom, Problem } from '../../model/problem.js';
import type { Person, WorkingState } from './working-state.js';

export interface LeaseOptions {
  /** Names the lease, one for each tab or device. */
  readonly lease?: string;
  /**
   * Seconds until the lease expires unless it is renewed, or null for a lease without end. With neither this
   * nor `lease`, someone who is present keeps their leases as they are.
   */
  readonly ttl?: number | null;
}

export interface Sequenced {
  /** The sender's own order for this id. The write is skipped unless it is above the highest seen. */
  readonly seq?: number | undefined;
}

export interface LeaveTerms extends Sequenced {
  /** End only this lease. */
  readonly lease?: string;
  /** Seconds that it may still last, in which a page that is being refreshed can take another. */
  readonly linger?: number;
  /** Erase the person from the room and from its history. Not in a batch. */
  readonly purge?: boolean | undefined;
}

export interface FixedData {
  /** Top-level fields that replace those of the occupant's data, whatever else the operation does to it. */
  readonly fixedData?: object | undefined;
}

export type Operation =
  | ({ readonly op: 'enter'; readonly id: string; readonly data?: object } & LeaseOptions &
      Sequenced &
      FixedData)
  | ({ readonly op: 'update'; readonly id: string; readonly data: object } & FixedData)
  | ({ readonly op: 'leave'; readonly id: string } & LeaveTerms);

/** An operation as it arrives, before anyone knows that its fields suit its `op`. */
export interface UncheckedOperation extends LeaseOptions, LeaveTerms, FixedData {
  readonly op: Operation['op'];
  readonly id: string;
  readonly data?: object;
}

/** An operation whose input is sound, so that little is left to do under the mutex. */
export interface CheckedOperation {
  readonly op: Operation['op'];
  readonly id: string;
  readonly dataText: string | undefined;
  readonly fixedText: string | undefined;
  readonly lease: string | undefined;
  readonly ttl: number | null | undefined;
  readonly linger: number | undefined;
  readonly seq: number | undefined;
  readonly purge: boolean;
}

export function checkOperation(
  { op, id, data, fixedData, lease, ttl, linger, seq, purge = false }: UncheckedOperation,
  limits: Limits,
): CheckedOperation {
  if (op === 'update' && data === undefined) throw invalid('An update needs data.');
  if (op === 'update' && lease !== undefined) throw invalid('An update takes no lease.');
  if (op === 'leave' && (data !== undefined || fixedData !== undefined))
    throw invalid('A leave takes no data.');
  if (op !== 'enter' && ttl !== undefined) throw invalid('Only an enter takes a ttl.');
  if (op !== 'leave' && linger !== undefined) throw invalid('Only a leave takes linger.');
  if (seq !== undefined) {
    if (op === 'update') throw invalid('An update takes no seq. Send an enter with the whole data.');
    if (lease !== undefined) throw invalid('seq cannot go with a named lease.');
  }
  if (purge && (op !== 'leave' || (lease ?? linger ?? seq) !== undefined))
    throw invalid('Only a leave without lease, linger or seq takes purge.');
  return {
    op,
    id: ownCopy(checkName('id', id)),
    dataText: data === undefined ? undefined : encodeData(data, limits),
    fixedText: fixedData === undefined ? undefined : encodeData(fixedData, limits),
    lease: checkLease(lease),
    ttl,
    linger,
    seq,
    purge,
  };
}

/** Runs `work`, and places its refusal in the batch. */
export function inOperation<T>(index: number, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof Problem ? error.at(`Operation ${index}`, { operation: index }) : error;
  }
}

/** V8 keeps a longer piece of a URL as a view of it, which pins the URL and is slow to compare. */
function ownCopy(id: string): string {
  return id.length < 13 ? id : [id.slice(0, 12), id.slice(12)].join('');
}

export function checkLease(lease: string | undefined): string | undefined {
  return lease === undefined ? undefined : checkName('lease', lease);
}

/** Edits `person` and nothing else, so it may throw. False if the operation is stale. */
export function applyOperation(operation: CheckedOperation, person: Person, working: WorkingState): boolean {
  const { now, graceFrom, limits } = working;
  const { op, dataText, fixedText, lease, ttl, linger, seq } = operation;
  if (seq !== undefined && person.seq !== undefined && seq <= person.seq) {
    // A heartbeat repeats its enter. It extends the lease, and can neither bring one back nor change its ttl.
    const own = person.leases.find(({ name }) => name === '');
    if (op === 'enter' && seq === person.seq && own?.ttl)
      person.leases = withLease(person.leases, '', own.ttl, now, limits);
    return false;
  }
  if (seq !== undefined && seq <= working.erasedSeq(person.id)) return false;
  person.seq = seq ?? person.seq;
  const present = person.leases.length > 0;
  if (op === 'enter') {
    if (!present || lease !== undefined || ttl !== undefined)
      person.leases = withLease(person.leases, lease ?? '', ttl ?? null, now, limits);
    person.dataText = dataText ?? (present ? person.dataText : '{}');
  } else if (op === 'leave') {
    const ends = ({ name }: Lease) => lease === undefined || name === lease;
    person.leases = linger
      ? withLingering(person.leases, ends, now + Math.ceil(linger * 1000), graceFrom)
      : withoutLeases(person.leases, ends);
    if (present) person.ending = linger === 0 ? { lingered: true } : undefined;
  } else {
    if (!present) throw notInRoom(person.id);
    person.dataText = encodeData(mergePatch(dataOf(person), JSON.parse(dataText as string)), limits);
  }
  if (fixedText) person.dataText = encodeData({ ...dataOf(person), ...JSON.parse(fixedText) }, limits);
  return true;
}

function dataOf({ dataText, entry }: Person): object {
  return JSON.parse(dataText ?? (entry?.dataText as string));
}
