import type { Entry } from '../../model/entry.js';
import { checkEpoch } from '../../model/epoch.js';
import type { Lease, LeaseSet } from '../../model/leases.js';
import { checkName } from '../../model/names.js';
import { Problem, quote } from '../../model/problem.js';

export interface Conditions {
  /** Refuse unless revisions still count in this epoch. */
  readonly epoch?: string | undefined;
  /** Refuse unless the room is at this revision. 0 means its beginning, if it has lost no history. */
  readonly ifRevision?: number | undefined;
  /** Refuse unless the room is at one of these revisions. */
  readonly ifRevisionIn?: readonly number[] | undefined;
  /** Refuse if the room is at one of these revisions. */
  readonly unlessRevisionIn?: readonly number[] | undefined;
}

export interface OccupantConditions extends Conditions {
  /** Refuse unless the occupant holds this lease, which may be lingering. */
  readonly ifLease?: string | undefined;
  /** @internal Refuse if the person was erased after this revision. */
  readonly unlessErasedAfter?: number | undefined;
  /** Refuse unless the occupant is at this revision; 0 means absent. */
  readonly ifOccupantRevision?: number | undefined;
  /** Refuse unless the occupant is present, at one of these revisions or at `any`. */
  readonly ifOccupantRevisionIn?: readonly number[] | 'any' | undefined;
  /** Refuse if the occupant is present, at one of these revisions or at `any`. */
  readonly unlessOccupantRevisionIn?: readonly number[] | 'any' | undefined;
}

interface AtRevision {
  readonly terms: { readonly epoch: string };
  readonly revision: number;
  /** The revision that 0 stands for. */
  readonly beginning: number;
  readonly records: { afterErasure(id: string): LeaseSet | undefined };
}

interface Standing {
  readonly id: string;
  readonly entry: Entry | undefined;
  readonly held: readonly Lease[];
}

export function hasRevisionCondition({ ifRevision, ifRevisionIn, unlessRevisionIn }: Conditions): boolean {
  return (ifRevision ?? ifRevisionIn ?? unlessRevisionIn) !== undefined;
}

export function namesRevisionZero({ ifRevision, ifRevisionIn, unlessRevisionIn }: Conditions): boolean {
  return ifRevision === 0 || Boolean(ifRevisionIn?.includes(0) || unlessRevisionIn?.includes(0));
}

/** `person` is whom the write is about, if that is one person. */
export function checkConditions(room: AtRevision, conditions: OccupantConditions, person?: Standing): void {
  checkEpoch(conditions.epoch, room.terms.epoch);
  if (person) checkLeaseHeld(person, conditions.ifLease);
  checkRoom(room, conditions);
  if (person) checkOccupant(room, person, conditions);
}

function checkLeaseHeld({ id, held }: Standing, ifLease: string | undefined): void {
  if (ifLease === undefined) return;
  const lease = checkName('lease', ifLease);
  if (!held.some(({ name }) => name === lease))
    throw new Problem(404, 'not-in-room', `${quote(id)} does not hold that lease.`);
}

function checkRoom(room: AtRevision, conditions: Conditions): void {
  const { ifRevision, ifRevisionIn, unlessRevisionIn } = conditions;
  const { revision } = room;
  if (ifRevision !== undefined && !isAt(room, [ifRevision]))
    throw mismatch(room, `The room is at revision ${revision}, not ${ifRevision}.`);
  if ((ifRevisionIn && !isAt(room, ifRevisionIn)) || (unlessRevisionIn && isAt(room, unlessRevisionIn)))
    throw mismatch(room, `The room is at revision ${revision}, which the condition rules out.`);
}

function checkOccupant(
  room: AtRevision,
  { id, entry }: Standing,
  {
    ifOccupantRevision,
    ifOccupantRevisionIn,
    unlessOccupantRevisionIn,
    unlessErasedAfter,
  }: OccupantConditions,
): void {
  if (
    unlessErasedAfter !== undefined &&
    (room.records.afterErasure(id)?.erasure?.revision ?? 0) > unlessErasedAfter
  )
    throw mismatch(room, `${quote(id)} was erased after revision ${unlessErasedAfter}.`);
  if (ifOccupantRevision !== undefined && ifOccupantRevision !== (entry?.revision ?? 0))
    throw mismatch(room, `${standing(id, entry)}, not at ${ifOccupantRevision}.`);
  if (
    (ifOccupantRevisionIn && !isAmong(entry, ifOccupantRevisionIn)) ||
    (unlessOccupantRevisionIn && isAmong(entry, unlessOccupantRevisionIn))
  )
    throw mismatch(room, `${standing(id, entry)}, which the condition rules out.`);
}

function isAt({ revision, beginning }: AtRevision, revisions: readonly number[]): boolean {
  return revisions.includes(revision) || (revision === beginning && revisions.includes(0));
}

function isAmong(entry: Entry | undefined, revisions: readonly number[] | 'any'): boolean {
  return entry !== undefined && (revisions === 'any' || revisions.includes(entry.revision));
}

function standing(id: string, entry: Entry | undefined): string {
  return `${quote(id)} is ${entry ? `at revision ${entry.revision}` : 'absent (revision 0)'}`;
}

function mismatch({ revision }: AtRevision, detail: string): Problem {
  return new Problem(412, 'revision-mismatch', detail, { revision });
}
