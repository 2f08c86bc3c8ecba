import { placeCommits } from './commits.js';
import { isWrite, type Operation, type Room, type Sighting, type Write } from './history.js';
import type { Responsiveness } from './responsiveness.js';
import { bisect, Watermark } from './watermark.js';

/** What a commit made of one id. */
export interface Version {
  revision: number;
  present: boolean;
  write: Write;
}

/** Revisions, both ends included. */
export type Span = [from: number, to: number];

/** What holds for all the rooms of a run. */
export interface Run {
  /** By start. Those of every room, since a quiet room may sleep through a short restart. */
  readonly outages: Operation[];
  readonly responsiveness: Responsiveness;
  /** The epoch changed, so the revisions may have a step. It is one long hole that needs no write. */
  readonly mayStep: boolean;
}

type OfKind<Kind, Each = Operation> = Each extends Operation
  ? Kind extends Each['kind']
    ? Each
    : never
  : never;

/**
 * One room at every revision, rebuilt from the writes that were sent.
 *
 * Dana's enter is answered with revision 5, her leave times out, and the next answer says 7. If the feed
 * showed her leaving at 6, that settles it. If not, 6 is a hole: from there until her next known change
 * Dana may be present and may be absent, and a read is free to say either.
 */
export class Timeline implements Run {
  readonly outages: Operation[];
  readonly responsiveness: Responsiveness;
  readonly mayStep: boolean;
  /** In the order that they ended. */
  readonly operations: Operation[];
  readonly commits: ReadonlyMap<number, Write>;
  /** The keys of `commits`, rising. */
  readonly revisions: number[];
  readonly versions = new Map<string, Version[]>();
  /** The highest revision that a write had been answered with. */
  readonly acknowledged: Watermark;
  /** For each unplaced write, the revision that it must come after. Rising. */
  readonly floors: number[] = [];
  readonly #begun: Watermark;
  /** The first revision of each run of holes, the endless run after the last commit included. */
  readonly #holes: number[];
  readonly #unplacedSets = new Map<string, number>();
  readonly #unplacedRemoves = new Map<string, number>();

  constructor(
    readonly room: Room,
    operations: Operation[],
    run: Run,
  ) {
    this.outages = run.outages;
    this.responsiveness = run.responsiveness;
    this.mayStep = run.mayStep;
    this.operations = operations.toSorted((a, b) => a.end - b.end);
    const { commits, unplaced } = placeCommits(this.operations, room.revision);
    this.commits = commits;
    this.revisions = [...commits.keys()].sort((a, b) => a - b);
    this.#holes = [room.revision, ...this.revisions].map((r) => r + 1).filter((r) => !commits.has(r));

    this.acknowledged = new Watermark(room.revision);
    for (const write of this.operations.filter(isWrite)) {
      if (write.outcome === 'ok') this.acknowledged.raise(write.end, write.revision ?? 0, write);
    }
    this.#begun = new Watermark(room.revision);
    for (const [revision, write] of [...commits].sort((a, b) => a[1].start - b[1].start)) {
      this.#begun.raise(write.start, revision, write);
    }
    for (const revision of this.revisions) {
      const write = commits.get(revision) as Write;
      for (const id of write.sets) this.#versionsOf(id).push({ revision, present: true, write });
      for (const id of write.removes) this.#versionsOf(id).push({ revision, present: false, write });
    }
    // Latest first, so that each id ends up with its lowest floor.
    for (const write of unplaced.sort((a, b) => b.start - a.start)) {
      const floor = this.acknowledged.before(write.start).value;
      this.floors.push(floor);
      for (const id of write.removes) this.#unplacedRemoves.set(id, floor);
      for (const id of write.sets) {
        this.#unplacedSets.set(id, floor);
        this.#versionsOf(id);
      }
    }
    this.floors.reverse();
  }

  all<Kind extends Operation['kind']>(...kinds: Kind[]): OfKind<Kind>[] {
    return this.operations.filter(({ kind }) => kinds.includes(kind as Kind)) as OfKind<Kind>[];
  }

  /** The highest revision that the writes sent by `time` can have made. */
  ceiling(time: number): number {
    const known = this.#begun.before(time + 1).value;
    const next = this.revisions[bisect(this.revisions, (revision) => revision <= known)];
    if (next !== undefined) return next - 1;
    return this.mayStep ? Infinity : known + this.floors.length;
  }

  /** The revisions at which the room can have stood during an operation, going by the clock alone. */
  window({ start, end }: Operation): Span {
    return [this.acknowledged.before(start).value, this.ceiling(end)];
  }

  /** The last known change to `id` at or before `revision`. */
  versionAt(id: string, revision: number): Version | undefined {
    const versions = this.versions.get(id) ?? [];
    return versions[bisect(versions, (version) => version.revision <= revision) - 1];
  }

  /** Who was in play at a revision, by id. Nothing if a hole leaves that in doubt. */
  roomAt(revision: number): Map<string, Sighting> | undefined {
    if (revision !== this.room.revision && !this.commits.has(revision)) return;
    const room = new Map<string, Sighting>();
    for (const id of this.versions.keys()) {
      const version = this.versionAt(id, revision);
      if (this.#holeAfter(version?.revision ?? this.room.revision) <= revision) return;
      if (version?.present) room.set(id, [id, version.revision, version.write.number]);
    }
    return room;
  }

  /** When a sighting was true. Nothing if no commit put that data there at that revision. */
  spanOf([id, revision, number]: Sighting): Span | undefined {
    const versions = this.versions.get(id) ?? [];
    const index = bisect(versions, (version) => version.revision < revision);
    const version = versions[index];
    if (version?.revision !== revision || !version.present || version.write.number !== number) return;
    return [revision, (versions[index + 1]?.revision ?? Infinity) - 1];
  }

  /** The first revision in `span` at which `id` can have been in that state. */
  earliest(id: string, state: 'present' | 'absent', [from, to]: Span): number | undefined {
    const present = state === 'present';
    const versions = this.versions.get(id) ?? [];
    const floor = (present ? this.#unplacedSets : this.#unplacedRemoves).get(id);
    for (let index = bisect(versions, (version) => version.revision <= from) - 1; ; index++) {
      const since = versions[index]?.revision ?? this.room.revision;
      const until = versions[index + 1]?.revision ?? Infinity;
      let first = since;
      if ((versions[index]?.present ?? false) !== present)
        first = floor === undefined ? Infinity : this.#holeAfter(Math.max(since, floor));
      first = Math.max(first, from);
      if (first < until && first <= to) return first;
      if (until > to || until === Infinity) return;
    }
  }

  /** The least and the most that the head count can have been. */
  countAt(revision: number): [least: number, most: number] {
    let least = this.room.crowd;
    let most = least;
    for (const id of this.versions.keys()) {
      if (this.earliest(id, 'present', [revision, revision]) === undefined) continue;
      most++;
      if (this.earliest(id, 'absent', [revision, revision]) === undefined) least++;
    }
    return [least, most];
  }

  #holeAfter(revision: number): number {
    if (!this.commits.has(revision + 1)) return revision + 1;
    return this.#holes[bisect(this.#holes, (hole) => hole <= revision)] as number;
  }

  #versionsOf(id: string): Version[] {
    const versions = this.versions.get(id) ?? [];
    this.versions.set(id, versions);
    return versions;
  }
}
