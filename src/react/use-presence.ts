import { useCallback, useEffect, useMemo } from 'react';
import type { PresenceRoom } from '../client/presence-room.js';
import type * as T from '../client/types.js';
import type { JsonObject } from '../live/json.js';
import { NOT_JOINED, SharedJoin } from './shared-join.js';
import { useShared } from './sharing.js';
import { type LinkState, useLive } from './use-live.js';

export interface PresenceOptions<Data, Awareness> extends Pick<T.JoinOptions, 'linger' | 'reenter'> {
  /** With a signed token it may be left out. */
  id?: string | undefined;
  /** Stored with the occupant. A field that changes between renders is sent as an update. */
  data?: Partial<Data> | undefined;
  /** What this tab is doing at first. A field that changes between renders is set. */
  awareness?: Partial<Awareness> | undefined;
}

export interface PresenceState<Data, Awareness> extends LinkState {
  /** The user, as everybody sees them. Undefined while they are not in the room. */
  self: (T.Occupant<Data> & T.Aware<Awareness>) | undefined;
  /** Everybody else, in id order. */
  others: readonly (T.Occupant<Data> & T.Aware<Awareness>)[];
  setAwareness(patch: T.Patch<Awareness>): void;
  update(patch: T.Patch<Data>): Promise<T.OccupantReply<Data>>;
}

const NOBODY: readonly never[] = [];

/** Keeps the user in `room` while the component is mounted, and gives who else is there. */
export function usePresence<Data, Awareness>(
  room: PresenceRoom<Data, Awareness>,
  { data, awareness, ...terms }: PresenceOptions<Data, Awareness> = {},
): PresenceState<Data, Awareness> {
  const make = () => new SharedJoin(room as PresenceRoom, terms);
  const [join, getJoin] = useShared(room, ['join', terms.id], NOT_JOINED, make);
  const live = useLive(room, { awareness: true });

  // As text, an object that is written out in each render counts as unchanged.
  const given = JSON.stringify({ data, awareness });
  useEffect(() => {
    const fields = JSON.parse(given);
    getJoin().give(fields.data, fields.awareness);
  }, [getJoin, given]);

  // Until it is known who the user is, another of their tabs would show among the others.
  const id = join.id ?? terms.id;
  const occupants = id === undefined && !join.error ? NOBODY : live.occupants;
  return {
    self: useMemo(() => occupants.find((one) => one.id === id), [occupants, id]),
    others: useMemo(() => occupants.filter((one) => one.id !== id), [occupants, id]),
    connected: join.joined && live.connected,
    error: join.error ?? live.error,
    setAwareness: useCallback((patch) => getJoin().setAwareness(patch as JsonObject), [getJoin]),
    update: useCallback(
      (patch) => getJoin().update(patch as JsonObject) as Promise<T.OccupantReply<Data>>,
      [getJoin],
    ),
  };
}
