import type { Entry } from '../../model/entry.js';
import { Problem, quote } from '../../model/problem.js';

export interface Conditions {
  /** Refuse unless the room is at this revision. */
  readonly ifRevision?: number | undefined;
  /** Refuse unless the room is at one of these revisions. */
  readonly ifRevisionIn?: readonly number[] | undefined;
  /** Refuse if the room is at one of these revisions. */
  readonly unlessRevisionIn?: readonly number[] | undefined;
}

export interface OccupantConditions extends Conditions {
  /** Refuse unless the occupant is at this revision; 0 means absent. */
  readonly ifOccupantRevision?: number | undefined;
  /** Refuse unless the occupant is present, at one of these revisions or at `any`. */
  readonly ifOccupantRevisionIn?: readonly number[] | 'any' | undefined;
  /** Refuse if the occupant is present, at one of these revisions or at `any`. */
  readonly unlessOccupantRevisionIn?: readonly number[] | 'any' | undefined;
}

interface AtRevision {
  readonly revision: number;
}

export function checkRevision(room: AtRevision, conditions: Conditions): void {
  const { ifRevision, ifRevisionIn, unlessRevisionIn } = conditions;
  const { revision } = room;
  if (ifRevision !== undefined && ifRevision !== revision)
    throw mismatch(room, `The room is at revision ${revision}, not ${ifRevision}.`);
  if (ifRevisionIn?.includes(revision) === false || unlessRevisionIn?.includes(revision))
    throw mismatch(room, `The room is at revision ${revision}, which the condition rules out.`);
}

export function checkOccupantRevision(
  room: AtRevision,
  { id, entry }: { readonly id: string; readonly entry: Entry | undefined },
  { ifOccupantRevision, ifOccupantRevisionIn, unlessOccupantRevisionIn }: OccupantConditions,
): void {
  if (ifOccupantRevision !== undefined && ifOccupantRevision !== (entry?.revision ?? 0))
    throw mismatch(room, `${standing(id, entry)}, not at ${ifOccupantRevision}.`);
  if (
    (ifOccupantRevisionIn && !isAmong(entry, ifOccupantRevisionIn)) ||
    (unlessOccupantRevisionIn && isAmong(entry, unlessOccupantRevisionIn))
  )
    throw mismatch(room, `${standing(id, entry)}, which the condition rules out.`);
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
