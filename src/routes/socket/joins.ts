import { randomUUID } from 'node:crypto';
import { checkName } from '../../model/names.js';
import { Problem } from '../../model/problem.js';
import type { AwarenessSlot } from '../../room/awareness/awareness.js';
import type { Room } from '../../room/room.js';
import type { RoomSet } from '../../room/room-set.js';
import type { Operation } from '../../room/write/operations.js';
import type { OperationResult } from '../../room/write/write.js';
import type { ClientMessage } from '../contract/socket.js';
import { epochField, messageText } from './messages.js';
import type { Peer } from './peer.js';
import type { Holder, Renewed, Renewer } from './renewer.js';

const DEFAULT_LINGER = 3;
const ORDINARY_JOIN = ['join'] as const;

interface Join extends Renewed {
  readonly ref: number;
  readonly linger: number;
  awareness: AwarenessSlot | undefined;
}

/** What becomes of a closed socket's leases: they linger as their joins asked, end at once, or last out their ttl. */
export type LeaseFate = 'linger' | 'end' | 'run-out';

type WriteMessage = ClientMessage<'join' | 'update' | 'leave'>;
type Person = { readonly room: string; readonly id: string };
type Enter = Extract<Operation, { op: 'enter' }>;
type Resume = NonNullable<ClientMessage<'join'>['resume']>;

/** One connection's writes, and the leases that it holds. */
export class Joins implements Holder {
  readonly #peer: Peer;
  readonly #rooms: Pick<RoomSet, 'room' | 'epoch'>;
  readonly #renewer: Renewer;
  readonly #byLease = new Map<unknown, Join>();
  readonly #byRef = new Map<number, Join>();
  /** The rooms in which a resume is under way. It takes several steps, which no later write may overtake. */
  #resuming: Set<string> | undefined;

  constructor(peer: Peer, rooms: Pick<RoomSet, 'room' | 'epoch'>, renewer: Renewer) {
    this.#peer = peer;
    this.#rooms = rooms;
    this.#renewer = renewer;
  }

  has(lease: unknown): boolean {
    return this.#byLease.has(lease);
  }

  hasRef(ref: number): boolean {
    return this.#byRef.has(ref);
  }

  setAwareness(ref: number, value: unknown): void {
    const join = this.#byRef.get(ref);
    if (!join) throw new Problem(404, 'not-in-room', `The ref ${ref} is not that of an open join.`);
    join.awareness ??= this.#rooms.room(join.room).awareness(join.id, join.lease);
    join.awareness.set(value);
  }

  /** It ends with the socket, without waiting for any write. */
  endAwareness(): void {
    for (const join of this.#byLease.values()) join.awareness?.[Symbol.dispose]();
  }

  /** Refuses a write that the caller may not make. If it gives a promise, `write` must wait for that. */
  prepare(message: WriteMessage): Promise<void> | undefined {
    if (!this.#resuming?.has(checkName('room', message.room))) return this.#permit(message);
    return this.#peer.answered?.then(() => this.#permit(message));
  }

  /** Hands the write to its room at once, so that it keeps its place. It gives the fields of the answer. */
  async write(message: WriteMessage): Promise<string> {
    const epoch = epochField(this.#rooms.epoch);
    const [room, id] = [this.#rooms.room(message.room), checkName('id', message.id)];
    if (message.type === 'join') return (await this.#join(room, id, message)) + epoch;
    if (message.type === 'update') {
      const { type, ref, room: _room, id: _id, data, ...conditions } = message;
      return fieldsOf(await this.#apply(room, { op: 'update', id, data }, conditions)) + epoch;
    }
    const { lease, linger } = message;
    const join = this.#byLease.get(lease);
    if (join?.room === room.name && join.id === id) this.#forget(join);
    const result = await this.#apply(room, { op: 'leave', id, lease, linger });
    return fieldsOf({ ...result, entry: undefined }) + epoch;
  }

  /** Ends the joins that the caller may no longer have. */
  async checkAgain(): Promise<void> {
    const check = async (join: Join) => {
      try {
        await this.#permit(join);
      } catch (error) {
        if (!this.has(join.lease)) return;
        await this.#end(join, 0);
        this.#peer.refuse(join.ref, error);
      }
    };
    await Promise.all([...this.#byLease.values()].map(check));
  }

  /** Writes a fresh token's `data` claim to the user's joins, and takes out the fields that only the old one had. */
  async applyDataClaim(oldText: string | undefined): Promise<void> {
    const { user, grant } = this.#peer.caller;
    if (grant.user?.dataText === oldText) return;
    const data = Object.fromEntries(Object.keys(JSON.parse(oldText ?? '{}')).map((field) => [field, null]));
    const own = [...this.#byLease.values()].filter(({ id, room }) => id === user && grant.has('join', room));
    const oneInEachRoom = new Map(own.map((join) => [join.room, join])).values();
    const update = (join: Join) =>
      this.#apply(this.#rooms.room(join.room), { op: 'update', id: join.id, data })
        // The client then joins again, which applies the claim too.
        .catch(() => this.lost(join, false));
    await Promise.all([...oneInEachRoom].map(update));
  }

  async endAll(fate: LeaseFate): Promise<void> {
    const end = (join: Join) =>
      fate === 'run-out' ? this.#forget(join) : this.#end(join, fate === 'linger' ? join.linger : 0);
    await Promise.all([...this.#byLease.values()].map(end));
  }

  renewed({ room, lease }: Renewed): void {
    this.#peer.caller.renewed(room, lease, this.#renewer.ttl);
  }

  lost({ lease }: Renewed, removed: boolean): void {
    const join = this.#byLease.get(lease);
    if (!join) return;
    this.#forget(join);
    this.#peer.caller.left(join.room, { op: 'leave', id: join.id, lease });
    this.#peer.tell(messageText('lost', join.ref, `,"removed":${removed}`));
  }

  #permit({ room, id }: Person): Promise<void> | undefined {
    return this.#peer.caller.permit({ action: 'join', room, ids: [id], kinds: ORDINARY_JOIN });
  }

  #apply(room: Room, operation: Operation, conditions = {}): Promise<OperationResult> {
    return this.#peer.caller.write(room.name, [operation], ([confined]) =>
      room.apply(confined as Operation, conditions),
    );
  }

  async #join(room: Room, id: string, message: ClientMessage<'join'>): Promise<string> {
    const { ref, data, linger = DEFAULT_LINGER, epoch, resume } = message;
    // The check also flattens the name, which V8 has built of many pieces.
    const lease = checkName('lease', randomUUID());
    const enter: Enter = { op: 'enter', id, data, lease, ttl: this.#renewer.ttl };
    const result = await (resume
      ? this.#resume(room, enter, resume, epoch)
      : this.#apply(room, enter, { epoch }));
    const join: Join = {
      room: room.name,
      id,
      lease,
      revision: result.revision,
      holder: this,
      ref,
      linger,
      awareness: undefined,
    };
    this.#byLease.set(lease, join);
    this.#byRef.set(ref, join);
    this.#renewer.add(join);
    return `${fieldsOf(result)},"entered":${result.entered},"lease":"${lease}"`;
  }

  async #resume(
    room: Room,
    enter: Enter,
    resume: Resume,
    epoch: string | undefined,
  ): Promise<OperationResult> {
    const { caller } = this.#peer;
    const old = this.#byLease.get(resume.lease);
    if (old?.room === room.name && old.id === enter.id) this.#forget(old);
    this.#resuming ??= new Set();
    this.#resuming.add(room.name);
    try {
      const result = await caller.write(room.name, [enter], ([confined]) =>
        room.rejoin(confined as Enter, resume, { epoch }),
      );
      caller.left(room.name, { op: 'leave', id: enter.id, lease: resume.lease });
      return result;
    } finally {
      this.#resuming.delete(room.name);
    }
  }

  /** It needs no right. If the leave fails, the lease expires by itself. */
  async #end(join: Join, linger: number): Promise<void> {
    const { room, id, lease } = join;
    const leave = { op: 'leave', id, lease, linger } as const;
    this.#forget(join);
    this.#peer.caller.left(room, leave);
    await this.#rooms
      .room(room)
      .apply(leave)
      .catch(() => {});
  }

  #forget(join: Join): void {
    join.awareness?.[Symbol.dispose]();
    this.#byLease.delete(join.lease);
    if (this.#byRef.get(join.ref) === join) this.#byRef.delete(join.ref);
    this.#renewer.delete(join);
  }
}

function fieldsOf({ revision, changed, entry }: OperationResult): string {
  return `,"revision":${revision},"changed":${changed}${entry ? `,"occupant":${entry.line}` : ''}`;
}
