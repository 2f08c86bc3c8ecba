import { createHmac } from 'node:crypto';
import type { Erasure } from '../../model/leases.js';
import type { RoomState } from '../room-state.js';

/**
 * What an erased person's record is kept under, so that a repeated event or a join that was offline cannot
 * bring them back. It differs from room to room, and without the store's secret no guess can be tested.
 */
export function erasedId(secret: string, room: string, id: string): string {
  return createHmac('sha256', secret).update(`${room}\n${id}`).digest().toString('base64url', 0, 16);
}

/** The last erasure of `id`, which is in its normal form, if the room still remembers one. */
export function lastErasure(state: RoomState, secret: string, room: string, id: string): Erasure | undefined {
  return state.leaseSets.get(erasedId(secret, room, id))?.erasure;
}
