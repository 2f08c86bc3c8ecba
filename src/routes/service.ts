import type { Limits } from '../model/limits.js';
import type { Problem } from '../model/problem.js';
import type { RoomSet } from '../room/room-set.js';

/** What the sockets of one app share. */
export interface Service {
  readonly rooms: RoomSet;
  readonly limits: Limits;
  readonly heartbeatSeconds?: number | undefined;
  readonly socketTtl?: number | undefined;
  /** Hears of refusals that are no reply to a request, and so pass no hook. */
  onRefusal?: (problem: Problem) => void;
}
