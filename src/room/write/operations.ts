import { encodeData, mergePatch } from '../../model/data.js';
import type { Lease } from '../../model/leases.js';
import { withLease, withLingering, withoutLeases } from '../../model/leases.js';
import type { Limits } from '../../model/limits.js';
import { checkEventTime } from '../../model/moment.js';
import { checkName } from '../../model/names.js';
import { timedEvent } from '../../model/person-event.js';
import { invalid, notInRoom, Problem } from '../../model/problem.js';
import { applyEvent, faultOfTime, noteUntimed } from './event-time.js';
import { dataTextOf, type Person } from './person.js';
import type { WorkingState } from './working-state.js';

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
  /** When it really happened: a `Date`, or ISO 8601 with a zone. Who is here follows each person's latest. */
  readonly time?: Date | string | undefined;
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
  readonly time: number | undefined;
  readonly purge: boolean;
}

export function checkOperation(
  { op, id, data, fixedData, lease, ttl, linger, seq, time, purge = false }: UncheckedOperation,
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
  if (time !== undefined && (op === 'update' || purge || (seq ?? lease ?? linger) !== undefined))
    throw invalid('time goes only on an enter or a leave, and without seq, a named lease, linger or purge.');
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
    time: time === undefined ? undefined : checkEventTime(time),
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
  const { time, seq } = operation;
  if (time !== undefined) return applyTimed(operation, time, person, working);
  if (seq !== undefined && !takeSeq(operation, seq, person, working)) return false;
  applyNow(operation, person, working);
  if (working.keepsEvents) noteUntimed(person, working.at);
  return true;
}

/** False unless it is above the highest seen. */
function takeSeq(
  { op }: CheckedOperation,
  seq: number,
  person: Person,
  { records, terms }: WorkingState,
): boolean {
  if (person.seq !== undefined && seq <= person.seq) {
    // A heartbeat repeats its enter. It extends the lease, and can neither bring one back nor change its ttl.
    const own = person.leases.find(({ name }) => name === '');
    if (op === 'enter' && seq === person.seq && own?.ttl)
      person.leases = withLease(person.leases, '', own.ttl, terms.now, terms.rules.limits);
    return false;
  }
  if (seq <= (records.seqOf(records.afterErasure(person.id)) ?? -Infinity)) return false;
  person.seq = seq;
  return true;
}

function applyNow(operation: CheckedOperation, person: Person, { terms, graceFrom }: WorkingState): void {
  const { op, dataText, fixedText, lease, ttl, linger } = operation;
  const { now, rules } = terms;
  const present = person.leases.length > 0;
  if (op === 'enter') {
    if (!present || lease !== undefined || ttl !== undefined)
      person.leases = withLease(person.leases, lease ?? '', ttl ?? null, now, rules.limits);
    person.dataText = dataText ?? (present ? person.dataText : '{}');
  } else if (op === 'leave') {
    const ends = ({ name }: Lease) => lease === undefined || name === lease;
    person.leases = linger
      ? withLingering(person.leases, ends, now + Math.ceil(linger * 1000), graceFrom)
      : withoutLeases(person.leases, ends);
    if (present) person.ending = linger === 0 ? { lingered: true } : undefined;
  } else {
    if (!present) throw notInRoom(person.id);
    const patched = mergePatch(JSON.parse(dataTextOf(person) as string), JSON.parse(dataText as string));
    person.dataText = encodeData(patched, rules.limits);
  }
  if (fixedText) person.dataText = withFixed(dataTextOf(person) as string, fixedText, rules.limits);
}

/** A timed enter states the whole person: no data means none, and no ttl no end. */
function applyTimed(
  operation: CheckedOperation,
  time: number,
  person: Person,
  working: WorkingState,
): boolean {
  const { op, id, dataText = '{}', fixedText, ttl = null } = operation;
  const { terms, records } = working;
  const fault = faultOfTime(time, terms);
  if (fault) throw fault;
  if (time <= (records.afterErasure(id)?.erasure?.at ?? -Infinity)) return false;
  const data = fixedText ? withFixed(dataText, fixedText, terms.rules.limits) : dataText;
  const event = timedEvent(id, time, op === 'enter' ? data : undefined, ttl ?? undefined);
  return applyEvent(person, event, ttl, terms.now);
}

function withFixed(dataText: string, fixedText: string, limits: Limits): string {
  return encodeData({ ...JSON.parse(dataText), ...JSON.parse(fixedText) }, limits);
}
