import type { AnyData, Aware, AwarenessLine, Named } from './types.js';

type ByLease = Aware['awareness'];

const NONE: ByLease = Object.freeze({});

/**
 * The awareness that a live room has been sent. It is kept apart from the occupants, since its lines have no
 * position: a value may arrive before its occupant does.
 */
export class SeenAwareness<Shown extends Named> {
  #byId = new Map<string, ByLease>();
  /** What a new connection has sent so far. The old values serve until it has caught up. */
  #opening: Map<string, ByLease> | undefined;
  readonly #joined = new WeakMap<Shown, Shown & Aware>();

  /** The occupant with its `awareness`: the same object until either changes. */
  addTo(occupant: Shown): Shown & Aware {
    const awareness = this.#byId.get(occupant.id) ?? NONE;
    let joined = this.#joined.get(occupant);
    if (joined?.awareness !== awareness) {
      joined = { ...occupant, awareness };
      this.#joined.set(occupant, joined);
    }
    return joined;
  }

  /** Returns whether it shows at once. */
  take({ id, lease, awareness }: AwarenessLine): boolean {
    const byId = this.#opening ?? this.#byId;
    const byLease: Record<string, AnyData> = { ...byId.get(id), [lease]: awareness as AnyData };
    if (awareness === null) delete byLease[lease];
    if (Object.keys(byLease).length > 0) byId.set(id, byLease);
    else byId.delete(id);
    return !this.#opening;
  }

  opened(): void {
    this.#opening = new Map();
  }

  /** Returns the ids whose awareness may have changed by it. */
  caughtUp(): string[] {
    const [old, opening] = [this.#byId, this.#opening];
    this.#byId = opening ?? old;
    this.#opening = undefined;
    return opening ? [...old.keys(), ...opening.keys()] : [];
  }
}
