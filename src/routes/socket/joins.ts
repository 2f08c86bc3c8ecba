import { randomUUID } from 'node:crypto';
import { checkName } from '../../model/names.js';
import { Problem, quote } from '../../model/problem.js';
import type { Room } from '../../room/room.js';
import type { Operation } from '../../room/write/operations.js';
import type { OperationResult } from '../../room/write/write.js';
import type { ClientMessage } from '../contract/socket.js';
import { messageText } from './messages.js';
import type { Peer } from './peer.js';
import type { Holder, Renewed } from './renewer.js';

const DEFAULT_LINGER = 3;

interface Join extends Renewed {
  readonly ref: number;
  readonly linger: number;
}

type Enter = Extract<Operation, { op: 'enter' }>;
type Resume = NonNullable<ClientMessage<'join'>['resume']>;

/** One connection's writes, and the leases that it holds. Each write gives the fields of its answer. */
export class Joins implements Holder {
  readonly #peer: Peer;
  readonly #byLease = new Map<unknown, Join>();

  constructor(peer: Peer) {
    this.#peer = peer;
  }

  has(lease: unknown): boolean {
    return this.#byLease.has(lease);
  }

  async join(message: ClientMessage<'join'>): Promise<string> {
    const { ref, data, linger = DEFAULT_LINGER, epoch, resume } = message;
    const { caller, sockets } = this.#peer;
    const { room, id } = await this.#permitted(message);
    const oldLease = resume && checkName('lease', resume.lease);
    const lease = checkName('lease', randomUUID());
    const enter = caller.confine(room.name, {
      op: 'enter',
      id,
      data,
      lease,
      ttl: sockets.renewer.ttl,
    }) as Enter;
    const result = await (resume ? this.#resume(room, enter, resume, epoch) : room.apply(enter, { epoch }));
    const join: Join = { room: room.name, id, lease, revision: result.revision, holder: this, ref, linger };
    this.#byLease.set(lease, join);
    sockets.renewer.add(join);
    // The old lease would otherwise keep the occupant for up to its ttl after this join has ended.
    if (oldLease) await this.#leave(room.name, id, oldLease, 0).catch(() => {});
    return `${fieldsOf(result)},"entered":${result.entered},"lease":"${lease}"`;
  }

  async update({
    type,
    ref,
    room: name,
    id: given,
    data,
    ...conditions
  }: ClientMessage<'update'>): Promise<string> {
    const { room, id } = await this.#permitted({ room: name, id: given });
    return fieldsOf(
      await room.apply(this.#peer.caller.confine(room.name, { op: 'update', id, data }), conditions),
    );
  }

  async leave(message: ClientMessage<'leave'>): Promise<string> {
    const { room, id } = await this.#permitted(message);
    const result = await this.#leave(room.name, id, message.lease, message.linger);
    return fieldsOf({ ...result, entry: undefined });
  }

  /** Ends the joins that the caller's new token does not allow. */
  async checkAgain(): Promise<void> {
    for (const join of [...this.#byLease.values()]) {
      try {
        await this.#permitted(join);
      } catch (error) {
        if (!this.has(join.lease)) continue;
        await this.#end(join, 0);
        this.#peer.refuse(join.ref, error);
      }
    }
  }

  /** Without `linger`, the leases are left to their ttl. */
  async endAll(linger: boolean): Promise<void> {
    const joins = [...this.#byLease.values()];
    await Promise.all(joins.map((join) => (linger ? this.#end(join, join.linger) : this.#forget(join))));
  }

  renewed({ room, lease }: Renewed): void {
    this.#peer.caller.renewed(room, lease, this.#peer.sockets.renewer.ttl);
  }

  lost({ lease }: Renewed, removed: boolean): void {
    const join = this.#byLease.get(lease);
    if (!join) return;
    this.#forget(join);
    this.#peer.caller.applied(join.room, [{ op: 'leave', id: join.id, lease }]);
    this.#peer.wire.send(messageText('lost', join.ref, `,"removed":${removed}`));
  }

  async #permitted(person: { readonly room: string; readonly id: string }) {
    const [room, id] = [this.#peer.sockets.service.rooms.room(person.room), checkName('id', person.id)];
    await this.#peer.caller.permit({ action: 'join', room: room.name, ids: [id] });
    return { room, id };
  }

  /**
   * A plain enter will not do. With data it would undo what was written meanwhile, and without it would
   * bring the occupant back empty. So it is tried for someone present, and then for someone absent.
   */
  async #resume(
    room: Room,
    enter: Enter,
    resume: Resume,
    epoch: string | undefined,
  ): Promise<OperationResult> {
    for (let present = true; ; present = !present) {
      if (resume.reenter === false && (await room.wasRemoved(enter.id, resume)))
        throw new Problem(409, 'removed', `${quote(enter.id)} has been removed from the room.`);
      try {
        return await (present
          ? room.apply({ ...enter, data: undefined }, { epoch, ifOccupantRevisionIn: 'any' })
          : room.apply(enter, { epoch, ifOccupantRevision: 0 }));
      } catch (error) {
        if (!(error instanceof Problem && error.code === 'revision-mismatch')) throw error;
      }
    }
  }

  async #leave(
    room: string,
    id: string,
    lease: string,
    linger: number | undefined,
  ): Promise<OperationResult> {
    const join = this.#byLease.get(lease);
    if (join?.room === room && join.id === id) this.#forget(join);
    const leave = { op: 'leave', id, lease, linger } as const;
    const result = await this.#peer.sockets.service.rooms.room(room).apply(leave);
    this.#peer.caller.applied(room, [leave]);
    return result;
  }

  /** If the leave fails, the lease expires by itself. */
  async #end({ room, id, lease }: Join, linger: number): Promise<void> {
    await this.#leave(room, id, lease, linger).catch(() => {});
  }

  #forget(join: Join): void {
    this.#byLease.delete(join.lease);
    this.#peer.sockets.renewer.delete(join);
  }
}

function fieldsOf({ revision, changed, entry }: OperationResult): string {
  return `,"revision":${revision},"changed":${changed}${entry ? `,"occupant":${entry.line}` : ''}`;
}
