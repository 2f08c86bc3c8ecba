import { RoomstreamError } from '../client/error.js';
import type { PresenceRoom } from '../client/presence-room.js';
import type * as T from '../client/types.js';
import { applyPatch, type JsonObject, sameJson } from '../live/json.js';
import { onAbort } from '../live/signals.js';
import { Shared } from './sharing.js';

export interface JoinState {
  /** Known once the join has entered. */
  id: string | undefined;
  joined: boolean;
  error: Error | undefined;
}

export const NOT_JOINED: JoinState = { id: undefined, joined: false, error: undefined };

type Terms = Pick<T.JoinOptions, 'linger' | 'reenter'> & { id?: string | undefined };

/** One person's join of one room, for all the components that use it. */
export class SharedJoin extends Shared<JoinState> {
  readonly #room: PresenceRoom;
  readonly #terms: Terms;
  /** The fields that components have given as options, each with its latest value. */
  readonly #given = { data: {} as JsonObject, awareness: {} as JsonObject };
  /** Patches that came before the join had entered. */
  #earlyAwareness: JsonObject | undefined;
  #reported: Error | undefined;
  #opening = false;
  #presence: T.Presence | undefined;
  #settle!: (joining: Promise<T.Presence>) => void;
  readonly #joining = new Promise<T.Presence>((settle) => {
    this.#settle = settle;
  });

  constructor(room: PresenceRoom, terms: Terms) {
    super(NOT_JOINED);
    this.#room = room;
    this.#terms = terms;
    this.#joining.catch(() => {});
    onAbort([this.closing], (reason) => this.#opening || this.#settle(Promise.reject(reason)));
  }

  /**
   * Takes a component's options. Only the fields that differ from those given before are sent, so that a second
   * component with `{typing: false}` does not undo what the first has set since.
   */
  give(data: JsonObject | undefined, awareness: JsonObject | undefined): void {
    const [newData, newAwareness] = [this.#news('data', data), this.#news('awareness', awareness)];
    if (newData && this.#opening) this.update(newData);
    if (newAwareness) this.setAwareness(newAwareness);
  }

  /** A failure shows as `error`, so nobody has to wait for the result. */
  update(patch: JsonObject): Promise<T.OccupantReply> {
    const updated = this.#joining.then((presence) => presence.update(patch));
    updated.then(
      () => this.#report(undefined),
      (error) => this.#report(error),
    );
    return updated;
  }

  setAwareness(patch: JsonObject): void {
    try {
      if (this.#presence) this.#presence.setAwareness(patch);
      else this.#earlyAwareness = applyPatch(this.#earlyAwareness, patch);
      this.#report(undefined);
    } catch (error) {
      this.#report(error as Error);
    }
  }

  protected open(): void {
    this.#opening = true;
    const { id, ...terms } = this.#terms;
    // Without data, a second tab keeps the data that is there.
    const data = Object.keys(this.#given.data).length > 0 ? { ...this.#given.data } : undefined;
    const awareness = this.#room.transport.socket && {};
    const options = { ...terms, data, awareness, signal: this.closing };
    const joining = id === undefined ? this.#room.join(options) : this.#room.join(id, options);
    this.#settle(joining);
    joining.then(
      (presence) => this.#hold(presence),
      (error) => this.set({ error }),
    );
  }

  #hold(presence: T.Presence): void {
    this.#presence = presence;
    if (this.#earlyAwareness) this.setAwareness(this.#earlyAwareness);
    const end = (error: unknown) => this.set({ joined: false, error: error as Error });
    presence
      .on('renew', () => this.state.joined || this.set({ joined: true, error: undefined }))
      .on('retry', (error) => end((error as RoomstreamError).outcome === 'refused' ? error : undefined))
      .on('removed', () =>
        end(new RoomstreamError('removed', 'refused', 'You have been removed from the room.')),
      )
      .on('awarenessError', (error) => this.set({ error }))
      .on('error', end);
    // If the leave fails, the lease ends with the socket.
    onAbort([this.closing], () => presence.leave().catch(() => {}));
    this.set({ id: presence.occupant.id, joined: true });
  }

  /** The failure of a call shows until the next call, and hides none of the join's own. */
  #report(error: Error | undefined): void {
    if (this.state.error === this.#reported) this.set({ error });
    this.#reported = error;
  }

  #news(kind: 'data' | 'awareness', fields: JsonObject = {}): JsonObject | undefined {
    const given = this.#given[kind];
    const news = Object.entries(fields).filter(([name, value]) => !sameJson(given[name], value));
    this.#given[kind] = { ...given, ...fields };
    return news.length > 0 ? Object.fromEntries(news) : undefined;
  }
}
