import { setTimeout as sleep } from 'node:timers/promises';
import { wrong } from '../check.js';
import type { Lab } from '../lab.js';
import { p99 } from '../samples.js';
import { Roomstream } from '../servers/roomstream.js';
import type { Server } from '../servers/server.js';
import { cpuMilliseconds } from '../usage.js';
import { type Member, RoomstreamMember, SocketIoMember } from './members.js';

/** More at once would overflow the listening socket's queue, and time the kernel's retries. */
const CONNECTING = 200;
/** A prime, by which writers are picked so that neighbours in time are in different rooms. */
const STRIDE = 7919;
const PATIENCE_MS = 60_000;

/** Microseconds of CPU that these processes use while `work` runs. */
async function cpuDuring(pids: readonly number[], work: () => Promise<unknown>): Promise<number> {
  const used = () => pids.reduce((sum, pid) => sum + cpuMilliseconds(pid), 0);
  const before = used();
  await work();
  return (used() - before) * 1000;
}

/** All the sockets of one contender, in rooms of `roomSize`. */
export class Audience {
  #changes = 0;

  constructor(
    readonly members: readonly Member[],
    readonly roomSize: number,
    readonly pids: readonly number[],
  ) {}

  /** Resolves once all are in their rooms, and up to date. A room's members alternate between the nodes. */
  static async connected(
    lab: Lab,
    nodes: readonly Server[],
    { count, roomSize, aware = false }: { count: number; roomSize: number; aware?: boolean },
  ): Promise<Audience> {
    const Member = nodes[0] instanceof Roomstream ? RoomstreamMember : SocketIoMember;
    const members = Array.from({ length: count }, (_, index) => {
      const { port } = nodes[index % nodes.length] as Server;
      return new Member({
        port,
        room: `room${Math.floor(index / roomSize)}`,
        index,
        counts: index % 10 === 9,
        aware,
      });
    });
    const audience = new Audience(
      members,
      roomSize,
      nodes.map(({ pid }) => pid),
    );
    lab.defer(() => audience.drop());
    const waiting = members.values();
    const lane = async () => {
      for (const member of waiting) await member.connect();
    };
    await Promise.all(Array.from({ length: CONNECTING }, lane));
    audience.#checkHealth();
    if (!members.some(({ listed }) => listed > 1)) wrong('nobody got a list');
    return audience;
  }

  drop(): void {
    for (const member of this.members) member.drop();
  }

  /** Members update on a fixed schedule. Each must be sent every change of its room, once. */
  async deliver(perSecond: number, seconds: number): Promise<{ cpu: number; p99: number }> {
    const count = Math.ceil(perSecond * seconds);
    const dues = new Map<number, number>();
    const byRoom = new Map<string, number[]>();
    for (const member of this.members) [member.changes, member.times] = [[], []];
    const missing = () =>
      count * this.roomSize - this.members.reduce((sum, { changes }) => sum + changes.length, 0);
    const cpu = await cpuDuring(this.pids, async () => {
      const start = performance.now();
      for (let n = 0; n < count; n++) {
        const due = start + (n * 1000) / perSecond;
        while (performance.now() < due) await sleep(1);
        const change = ++this.#changes;
        const writer = this.members[(change * STRIDE) % this.members.length] as Member;
        dues.set(change, due);
        byRoom.set(writer.seat.room, [...(byRoom.get(writer.seat.room) ?? []), change]);
        writer.update(change);
      }
      while (missing() > 0 && performance.now() < start + PATIENCE_MS) await sleep(20);
    });
    this.#checkHealth();
    const delays = this.members.flatMap(({ seat, changes, times }) => {
      if (String(changes.toSorted((a, b) => a - b)) !== String(byRoom.get(seat.room) ?? []))
        wrong(`not the changes of ${seat.room}`, String(changes));
      return changes.map((change, n) => (times[n] as number) - (dues.get(change) as number));
    });
    return { cpu: cpu / delays.length, p99: p99(delays) };
  }

  /** Everyone moves on a fixed schedule. Each must end with the last move of all others in its room. */
  async move(perSecond: number, seconds: number): Promise<{ cpu: number; p99: number }> {
    const { members, roomSize } = this;
    const count = Math.ceil(perSecond * seconds) * members.length;
    const last = new Map<number, number>();
    for (const member of members) member.ages = [];
    const isBehind = ({ seat: { index }, cursors }: Member) =>
      Array.from({ length: roomSize }, (_, n) => index - (index % roomSize) + n).some(
        (other) => other !== index && cursors.get(other) !== last.get(other),
      );
    const cpu = await cpuDuring(this.pids, async () => {
      const start = performance.now();
      for (let n = 0; n < count; n++) {
        const at = start + (n * 1000) / (perSecond * members.length);
        while (performance.now() < at) await sleep(1);
        const by = (n * STRIDE) % members.length;
        last.set(by, at);
        members[by]?.move({ by, at, cursor: [n % 1920, n % 1080] });
      }
      while (members.some(isBehind) && performance.now() < start + PATIENCE_MS) await sleep(20);
    });
    this.#checkHealth();
    if (members.some(isBehind)) wrong('a member lacks a last move');
    return { cpu: cpu / count, p99: p99(members.flatMap(({ ages }) => ages)) };
  }

  #checkHealth(): void {
    for (const { failure } of this.members) if (failure) wrong('a member failed', failure);
  }
}
