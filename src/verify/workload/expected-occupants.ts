import type { Occupant } from '../../client/index.js';
import { crowdPlace, type Operation, teamOf } from '../history.js';
import type { Scene } from './scenes.js';

export type Data = {
  write?: number;
  team?: string;
  /** Text that a wrong encoding or escape would damage. */
  note?: string;
  padding?: string;
  /** All the data of a timed event. */
  zone?: string;
};

/** Every write sets every field, so that a merge patch leaves nothing of the write before. */
export const dataOf = (write: number): Data => ({ write, team: teamOf(write), note: 'Zoë: "1\\2"\n🙂' });
export const crowdData = (bytes: number): Data => ({ padding: 'x'.repeat(bytes) });

type Stamp = Pick<Occupant, 'enteredAt' | 'revision'>;

/**
 * What each occupant of a room must look like, so that replies can be compared whole and need not be kept.
 * Its data follows from its write. The fields that the server adds must stay as they were first shown.
 */
export class ExpectedOccupants {
  readonly #crowdData: Data;
  /** By id and write. A script's person may expire and come back with the same data, so those have none. */
  readonly #stamps: Map<string, Map<number, Stamp>> | undefined;

  constructor({ padding, scripted }: Scene) {
    this.#crowdData = crowdData(padding);
    this.#stamps = scripted ? undefined : new Map();
  }

  compare(reply: Operation, occupant: Occupant<Data>): void {
    const { id } = occupant;
    const write = crowdPlace(id) === undefined ? (occupant.data?.write ?? 0) : 0;
    const data = write ? dataOf(write) : this.#crowdData;
    const { enteredAt, revision } = this.#stampOf(occupant, write);
    if (
      !sameFields(occupant.data, data) ||
      !sameFields(occupant, { id, data: occupant.data, enteredAt, revision })
    )
      noteAltered(reply, occupant, { id, data, enteredAt, revision });
  }

  #stampOf({ id, enteredAt, revision }: Occupant<Data>, write: number): Stamp {
    const known = this.#stamps?.get(id)?.get(write);
    if (known) return known;
    if (Number.isNaN(Date.parse(enteredAt))) return { enteredAt: 'a time', revision };
    const stamp = { enteredAt, revision };
    this.#stamps?.set(id, (this.#stamps.get(id) ?? new Map()).set(write, stamp));
    return stamp;
  }
}

function sameFields<Fields extends object>(found: Fields, expected: Fields): boolean {
  const names = Object.keys(expected) as (keyof Fields)[];
  return (
    Object.keys(found ?? {}).length === names.length && names.every((name) => found[name] === expected[name])
  );
}

export function noteAltered(reply: Operation, found: { id: string }, expected: object): void {
  const brief = (occupant: object) =>
    JSON.stringify(occupant)
      .replace(/x{20,}/, ({ length }) => `(${length} x)`)
      .slice(0, 300);
  reply.altered ??= { id: String(found.id), found: brief(found), expected: brief(expected) };
}
