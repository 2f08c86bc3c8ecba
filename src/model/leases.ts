import { type Limits, limitExceeded } from './limits.js';
import { absentFrom, type PersonEvent } from './person-event.js';

export interface Lease {
  /** Empty for the unnamed lease. */
  readonly name: string;
  /** Seconds. This and `deadline` are null for a lease that lasts until it is ended. 0 if it lingers. */
  readonly ttl: number | null;
  readonly deadline: number | null;
}

/** The highest `seq` that a person's writes have carried. */
export interface HighestSeq {
  readonly value: number;
  /** When it is forgotten. Null while the person is in the room. */
  readonly until: number | null;
}

/** A person's last erasure. It is kept under a keyed hash of the id, never under the id. */
export interface Erasure {
  readonly revision: number;
  readonly at: number;
  /** When it is forgotten. */
  readonly until: number;
}

/**
 * All of one person's leases, and what the room remembers of them for longer. An occupant with no lease on
 * record holds just the unnamed one with no ttl. A record with nothing but its id means "drop the record".
 */
export interface LeaseSet {
  readonly id: string;
  readonly leases: readonly Lease[];
  readonly seq?: HighestSeq | undefined;
  readonly erasure?: Erasure | undefined;
  /** In a room that keeps events: the one that says whether the person is here. */
  readonly latest?: PersonEvent | undefined;
}

export interface LeaseInfo {
  /** Null for the unnamed lease. */
  readonly lease: string | null;
  /** 0 for a lease that lingers. */
  readonly ttl: number | null;
  readonly expiresAt: string | null;
}

/** Ten years, in seconds. */
export const LONGEST_TTL = 315_360_000;
/** The longest grace after an outage, and so the longest ttl whose renewals need not reach the disk. */
const SHORT_TTL = 60;
export const LONGEST_GRACE_MS = SHORT_TTL * 1000;

/** A short lease's renewal is stored when it takes the deadline into another stretch of this length. */
const STORED_RENEWAL_MS = 60_000;

export const NO_LEASES: readonly Lease[] = [];
/** The one unnamed, endless lease that most occupants hold. It is recognised by identity, and not stored. */
export const PLAIN_LEASES: readonly Lease[] = [{ name: '', ttl: null, deadline: null }];

export function isDropped({ leases, seq, erasure, latest }: LeaseSet): boolean {
  return leases.length === 0 && !seq && !erasure && !latest;
}

/** When the record of someone who has gone is dropped. Null while they are in the room. */
export function forgottenAt({ leases, seq, erasure, latest }: LeaseSet, keepEventsMs: number): number | null {
  if (erasure) return erasure.until;
  if (leases.length > 0) return null;
  if (!latest) return seq?.until ?? null;
  const goneAt = absentFrom(latest);
  return goneAt === null ? null : Math.max(goneAt + keepEventsMs, seq?.until ?? 0);
}

/** An occupant's leases, given their lease set if they have one. */
export function leasesHeld(record: LeaseSet | undefined): readonly Lease[] {
  return record?.leases.length ? record.leases : PLAIN_LEASES;
}

export function withLease(
  leases: readonly Lease[],
  name: string,
  ttl: number | null,
  now: number,
  limits: Limits,
): readonly Lease[] {
  const index = leases.findIndex((lease) => lease.name === name);
  if (index < 0 && leases.length >= limits.maxLeases) throw limitExceeded('maxLeases', limits);
  if (ttl === null && leases[index]?.ttl === null) return leases;
  const lease = { name, ttl, deadline: ttl === null ? null : now + Math.ceil(ttl * 1000) };
  return normal(index < 0 ? [...leases, lease] : leases.with(index, lease));
}

export function withoutLeases(leases: readonly Lease[], ends: (lease: Lease) => boolean): readonly Lease[] {
  return leases.some(ends) ? normal(leases.filter((lease) => !ends(lease))) : leases;
}

/** Lets the leases that `ends` picks last until `until` at most. None lasts longer than it would have. */
export function withLingering(
  leases: readonly Lease[],
  ends: (lease: Lease) => boolean,
  until: number,
  graceFrom: number,
): readonly Lease[] {
  if (!leases.some(ends)) return leases;
  return leases.map((lease) =>
    ends(lease)
      ? { name: lease.name, ttl: 0, deadline: Math.min(until, lapseTime(lease, graceFrom)) }
      : lease,
  );
}

export function lingers({ ttl }: Lease): boolean {
  return ttl === 0;
}

/** Gives `PLAIN_LEASES` itself for leases that are equal to it. */
function normal(leases: readonly Lease[]): readonly Lease[] {
  return leases.length === 1 && leases[0]?.name === '' && leases[0].ttl === null ? PLAIN_LEASES : leases;
}

/**
 * Whether nothing differs but the deadlines of short leases, each within its minute. After a kill, grace keeps
 * the holder in, and the stored deadline still says to the minute when a stay ended.
 */
export function onlyShortRenewals(before: readonly Lease[], after: readonly Lease[]): boolean {
  return (
    before.length === after.length &&
    after.every((lease, index) => {
      const old = before[index] as Lease;
      if (lease === old) return true;
      const short = !lingers(lease) && (lease.ttl ?? 0) <= SHORT_TTL;
      return short && lease.name === old.name && lease.ttl === old.ttl && minuteOf(lease) === minuteOf(old);
    })
  );
}

function minuteOf({ deadline }: Lease): number {
  return Math.floor((deadline ?? 0) / STORED_RENEWAL_MS);
}

/** When a lease may be expired, given that renewals could not be accepted until `graceFrom`. */
export function lapseTime({ ttl, deadline }: Lease, graceFrom: number): number {
  if (ttl === null || deadline === null) return Number.POSITIVE_INFINITY;
  return Math.max(deadline, graceFrom + Math.ceil(Math.min(ttl, SHORT_TTL) * 1000));
}

export function lastRenewal({ ttl, deadline }: Lease): number {
  return (deadline ?? 0) - Math.ceil((ttl ?? 0) * 1000);
}
