import { encodeData, mergePatch } from '../../model/data.js';
import type { Lease } from '../../model/leases.js';
import { withLease, withLingering, withoutLeases } from '../../model/leases.js';
import type { Limits } from '../../model/limits.js';
import { checkName } from '../../model/names.js';
import { invalid, notInRoom, Problem } from '../../model/problem.js';
import type { Attendance, WorkingState } from './working-state.js';

export interface LeaseOptions {
  /** Names the lease, one for each tab or device. */
  readonly lease?: string;
  /** Seconds until the lease expires unless it is renewed. */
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
  readonly op: string;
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
  readonly ttl: number | null;
  readonly linger: number | undefined;
  readonly seq: number | undefined;
  readonly purge: boolean;
}

export const LONGEST_TTL = 315_360_000;

export function checkOperation(
  { op, id, data, fixedData, lease, ttl, linger, seq, purge = false }: UncheckedOperation,
  limits: Limits,
): CheckedOperation {
  if (op !== 'enter' && op !== 'update' && op !== 'leave')
    throw invalid('op must be enter, update or leave.');
  if (op === 'update' && data === undefined) throw invalid('An update needs data.');
  if (op === 'update' && lease !== undefined) throw invalid('An update takes no lease.');
  if (op === 'leave' && (data !== undefined || fixedData !== undefined))
    throw invalid('A leave takes no data.');
  if (op !== 'enter' && ttl !== undefined) throw invalid('Only an enter takes a ttl.');
  if (op !== 'leave' && linger !== undefined) throw invalid('Only a leave takes linger.');
  if (seq !== undefined) {
    if (op === 'update') throw invalid('An update takes no seq. Send an enter with the whole data.');
    if (lease !== undefined) throw invalid('seq cannot go with a named lease.');
    if (!Number.isSafeInteger(seq)) throw invalid('seq must be an integer, less than 2^53 either side of 0.');
  }
  if (typeof purge !== 'boolean') throw invalid('purge must be true or false.');
  if (purge && (op !== 'leave' || (lease ?? linger ?? seq) !== undefined))
    throw invalid('Only a leave without lease, linger or seq takes purge.');
  return {
    op,
    id: ownCopy(checkName('id', id)),
    dataText: data === undefined ? undefined : encodeData(data, limits),
    fixedText: fixedData === undefined ? undefined : encodeData(fixedData, limits),
    lease: checkLease(lease),
    ttl: checkTtl(ttl),
    linger: checkLinger(linger),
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

export function checkTtl(ttl: number | null | undefined): number | null {
  if (ttl === undefined || ttl === null) return null;
  if (typeof ttl === 'number' && ttl > 0 && ttl <= LONGEST_TTL) return ttl;
  throw invalid(`ttl must be a number of seconds above 0 and at most ${LONGEST_TTL}.`);
}

function checkLinger(linger: number | undefined): number | undefined {
  if (linger === undefined || (typeof linger === 'number' && linger >= 0 && linger <= LONGEST_TTL))
    return linger;
  throw invalid(`linger must be a number of seconds from 0 to ${LONGEST_TTL}.`);
}

/** Edits `attendance` and nothing else, so it may throw. False if the operation is stale. */
export function applyOperation(
  operation: CheckedOperation,
  attendance: Attendance,
  { now, graceFrom, limits }: WorkingState,
): boolean {
  const { op, dataText, fixedText, lease, ttl, linger, seq } = operation;
  if (seq !== undefined && attendance.seq !== undefined && seq <= attendance.seq) {
    // A heartbeat repeats its enter. It extends the lease, and can neither bring one back nor change its ttl.
    const own = attendance.leases.find(({ name }) => name === '');
    if (op === 'enter' && seq === attendance.seq && own?.ttl)
      attendance.leases = withLease(attendance.leases, '', own.ttl, now, limits);
    return false;
  }
  attendance.seq = seq ?? attendance.seq;
  const present = attendance.leases.length > 0;
  if (op === 'enter') {
    attendance.leases = withLease(attendance.leases, lease ?? '', ttl, now, limits);
    attendance.dataText = dataText ?? (present ? attendance.dataText : '{}');
  } else if (op === 'leave') {
    const ends = ({ name }: Lease) => lease === undefined || name === lease;
    attendance.leases = linger
      ? withLingering(attendance.leases, ends, now + Math.ceil(linger * 1000), graceFrom)
      : withoutLeases(attendance.leases, ends);
    if (present) attendance.lingered = linger === 0;
  } else {
    if (!present) throw notInRoom(attendance.id);
    attendance.dataText = encodeData(mergePatch(dataOf(attendance), JSON.parse(dataText as string)), limits);
  }
  if (fixedText)
    attendance.dataText = encodeData({ ...dataOf(attendance), ...JSON.parse(fixedText) }, limits);
  return true;
}

function dataOf({ dataText, entry }: Attendance): object {
  return JSON.parse(dataText ?? (entry?.dataText as string));
}
