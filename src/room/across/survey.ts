import { Resources } from '../../budget/resources.js';
import type { Context } from '../context.js';
import { oldestRecent } from '../history/log.js';
import { holdFresh, holdPresent } from '../read/versions.js';
import type { ResidentRoom } from '../residency/resident-room.js';
import type { RoomInfo } from '../store.js';
import { lookUp, roomsIn } from './directory.js';
import type { Chunks } from './events.js';
import { groupsOf, holdInPassing } from './passing.js';
import type { Positions } from './positions.js';
import type { RoomReader } from './room-reader.js';
import type { Reach } from './scope.js';

export interface Occasion {
  /** The positions have come from the consumer, so each is checked, and confirmed by `synced`. */
  readonly opening: boolean;
  /** A room without a position starts from what is kept, and not as it is now. */
  readonly replay: boolean;
}

/** A later survey, as after a new token. */
export const REVIEW: Occasion = { opening: false, replay: true };

/** Brings a feed up to date with the store's list of rooms. From there on, `Activity` tells it what moves. */
export class Survey {
  readonly #context: Context;
  readonly #reach: Reach;
  readonly #positions: Positions;
  readonly #reader: RoomReader;
  readonly #occasion: Occasion;

  constructor(context: Context, reach: Reach, positions: Positions, reader: RoomReader, occasion: Occasion) {
    this.#context = context;
    this.#reach = reach;
    this.#positions = positions;
    this.#reader = reader;
    this.#occasion = occasion;
  }

  async *allRooms(): Chunks {
    const { store, limits } = this.#context;
    const reach = this.#reach;
    const unlisted = new Set(this.#positions.rooms());
    if (reach.named) for (const { name } of reach.scopes) unlisted.add(name);
    for await (const page of roomsIn(store, reach)) {
      for (const { room } of page) unlisted.delete(room);
      for (const group of groupsOf(page, limits)) yield* this.#meet(group);
      yield [];
    }
    for (const room of unlisted) yield* this.oneRoom(room);
  }

  /** For a room that may no longer be in use, or no longer be read. */
  async *oneRoom(room: string): Chunks {
    const context = this.#context;
    const positions = this.#positions;
    if (!(await this.#reach.may(room))) {
      positions.dropTurn(room);
      return yield* this.gone(room, 'forbidden');
    }
    const listed = await lookUp(context.store, room);
    const info = listed ?? (await this.#unused(room));
    yield* this.#meet([info]);
    if (listed || info.count > 0 || this.#reach.named) return;
    if ((await context.store.kept(room)).revision >= info.revision) yield* this.gone(room, 'forgotten');
  }

  async *gone(room: string, reason: 'forgotten' | 'forbidden'): Chunks {
    this.#reader.untold.delete(room);
    yield this.#positions.delete(room) ? [{ type: 'gone', room, reason }] : [];
  }

  async #unused(room: string): Promise<RoomInfo> {
    using held = new Resources();
    const { revision, count, capacity } = (await holdFresh(this.#context, room, held, 'passing')).state.head;
    return { room, revision, count, capacity };
  }

  async *#meet(group: readonly RoomInfo[]): Chunks {
    const opens = ({ room }: RoomInfo) => !this.#occasion.replay && this.#positions.of(room) === undefined;
    const rest = group.filter((info) => !opens(info));
    yield* this.#open(group.filter(opens));
    yield* this.#catchUp(rest);
  }

  async *#open(group: readonly RoomInfo[]): Chunks {
    using held = new Resources();
    const occupied = group.filter(({ count }) => count > 0);
    const loaded = (await holdInPassing(this.#context, occupied, held)).values();
    for (const { room, revision, count } of group) {
      using version = new Resources();
      const state = count > 0 && holdPresent(this.#context, loaded.next().value as ResidentRoom, version);
      yield* state ? this.#reader.list(room, state.revision, state.tree) : this.#reader.list(room, revision);
      this.#positions.endTurn(room);
    }
  }

  async *#catchUp(group: readonly RoomInfo[]): Chunks {
    const [positions, reader] = [this.#positions, this.#reader];
    const moved = group.filter(({ room, revision }) => (positions.of(room) ?? revision) < revision);
    for (const { room, revision } of moved) positions.fallBehind(room, revision);
    reader.readAhead(moved.map(({ room }) => room));
    for (const info of group) {
      const { room, revision } = info;
      const pastSeconds = this.#reach.permit.pastSecondsIn(room);
      const resumes = await this.#canResume(info, pastSeconds);
      if (!resumes) yield* reader.restart(room, pastSeconds);
      while ((positions.of(room) as number) < revision) {
        positions.fallBehind(room, revision);
        yield* reader.advance(room, pastSeconds, revision);
      }
      positions.endTurn(room);
      if (!resumes || !this.#occasion.opening) continue;
      reader.untold.delete(room);
      yield [{ type: 'synced', revision: positions.of(room) as number, room }];
    }
  }

  async #canResume({ room, revision }: RoomInfo, pastSeconds: number | undefined): Promise<boolean> {
    const position = this.#positions.of(room);
    if (position === undefined || !this.#occasion.opening) return position !== undefined;
    if (position >= revision) return position === revision;
    // A hub may still have an erased id, for the feeds that were open.
    if (position < ((await this.#context.store.kept(room)).erased ?? 0)) return false;
    return !pastSeconds || position >= (await oldestRecent(this.#context.store, room, pastSeconds));
  }
}
