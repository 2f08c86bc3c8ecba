import { isObject } from '../live/json.js';
import { LiveResult } from '../live/live-result.js';
import { LiveRoom } from '../live/live-room.js';
import { RenewingPresence } from '../live/renewing-presence.js';
import { throughOutage } from '../live/retries.js';
import { unlessAborted } from '../live/signals.js';
import { hasCode, RoomstreamError } from './error.js';
import { resumingLines, resumingResultLines, type Source } from './feed.js';
import { checkFinite, jsonBody } from './json-body.js';
import { SocketPresence } from './socket/socket-presence.js';
import type { Call, Transport } from './transport.js';
import type * as T from './types.js';
import { segment } from './url.js';

/** The calls on one room that give no streams. It holds no state, so it costs nothing to make. */
export class PresenceRoom<Data = T.AnyData, Awareness = T.AnyData> {
  /** @internal */
  readonly transport: Transport;
  /** @internal */
  protected readonly path: string;

  /** @internal */
  constructor(
    transport: Transport,
    readonly name: string,
  ) {
    this.transport = transport;
    this.path = `/v1/rooms/${segment('room', name)}`;
  }

  /** Keeps Vue from wrapping it, as for `Presence`. */
  get [Symbol.toStringTag](): string {
    return 'Room';
  }

  /** Enters, or renews. Without `data`, it keeps the data that is there. */
  enter(
    id: string,
    options?: T.EnterOptions<Data> & { seq?: undefined; time?: undefined },
  ): Promise<T.EnterReply<Data>>;
  enter(id: string, options: T.EnterOptions<Data> & T.Sequenced): Promise<T.SequencedEnterReply<Data>>;
  async enter(
    id: string,
    { data, ttl, lease, resume, ...options }: T.EnterOptions<Data> & T.Sequenced = {},
  ): Promise<T.SequencedEnterReply<Data>> {
    checkFinite('ttl', ttl);
    const call = { method: 'PUT', path: this.pathOf(id), options, ...jsonBody({ data, ttl, lease, resume }) };
    const idempotent = isIdempotent([options], options);
    const { head, body } = await this.transport.json<T.OccupantReply<Data>>({ ...call, idempotent });
    return Object.assign(body, { epoch: head.epoch ?? '', entered: head.status === 201 });
  }

  /** Merges `patch` into the data of someone present. It touches no lease. */
  async update(
    id: string,
    patch: T.Patch<Data>,
    options: T.UpdateOptions = {},
  ): Promise<T.OccupantReply<Data>> {
    return this.ask({ method: 'PATCH', path: this.pathOf(id), options, ...jsonBody({ data: patch }) });
  }

  /** Ends one lease, or all of them. `purge` erases the person from the history too. */
  async leave(id: string, options: T.LeaveOptions = {}): Promise<T.SequencedReply> {
    const idempotent = isIdempotent([options], options);
    return this.ask({ method: 'DELETE', path: this.pathOf(id), options, idempotent });
  }

  /** All or nothing, in one revision. */
  async batch(operations: readonly T.Operation<Data>[], options: T.WriteOptions = {}): Promise<T.BatchReply> {
    for (const operation of operations) {
      if (operation.op === 'enter') checkFinite('ttl', operation.ttl);
      if (operation.op !== 'update' && operation.time instanceof Date)
        checkFinite('time', operation.time.getTime());
    }
    const call = { method: 'POST', path: `${this.path}/batch`, options, ...jsonBody({ operations }) };
    return this.ask({ ...call, idempotent: isIdempotent(operations, options) });
  }

  /** Undefined for someone who is not in the room. */
  async get(id: string, options: T.ReadOptions = {}): Promise<T.Occupant<Data> | undefined> {
    return this.ifPresent({ method: 'GET', path: this.pathOf(id), options });
  }

  /** Enters, and stays until `leave()` or a removal: it renews by itself, and enters again after an expiry. */
  join(id: string, options?: T.JoinOptions<Data, Awareness>): Promise<T.Presence<Data, Awareness>>;
  /** Joins as the user of the client's signed token. */
  join(options?: T.JoinOptions<Data, Awareness>): Promise<T.Presence<Data, Awareness>>;
  async join(
    first?: string | T.JoinOptions<Data, Awareness>,
    second: T.JoinOptions<Data, Awareness> = {},
  ): Promise<T.Presence<Data, Awareness>> {
    const { transport } = this;
    const { socket } = transport;
    const options = isObject(first) ? first : second;
    const id =
      first === undefined || isObject(first) ? await subjectOf(transport, options) : (first as string);
    if (!transport.prefersSocket && options.awareness === undefined)
      return RenewingPresence.join<Data, T.UpdateOptions, Awareness>(transport, this, id, options);
    if (!socket)
      throw transport.failure('invalid-request', 'Awareness needs the socket, and socket is false.');
    const person = { room: String(this.name), id: decodeURIComponent(segment('id', id)) };
    return SocketPresence.join({ transport, socket, person }, options);
  }

  /** A local copy that follows the room. Resolves once it holds the whole room. */
  live(
    options: T.LiveOptions & T.Selecting & { awareness: true },
  ): Promise<T.LiveRoom<Data, T.Followed<Data> & T.Aware<Awareness>>>;
  live(options: T.LiveOptions & T.Selecting): Promise<T.LiveRoom<Data, T.Followed<Data>>>;
  live(
    options: T.LiveOptions & { awareness: true },
  ): Promise<T.LiveRoom<Data, T.Occupant<Data> & T.Aware<Awareness>>>;
  live(options?: T.LiveOptions): Promise<T.LiveRoom<Data>>;
  live({ signal, ...options }: T.LiveOptions = {}): Promise<T.LiveRoom<Data, T.Named>> {
    return LiveRoom.open<Data, RoomstreamError, T.Named>(
      this.transport,
      signal,
      (asked) => resumingLines(this.transport, this.source('changes'), { ...options, ...asked }),
      options.awareness,
    );
  }

  /** A result that stays up to date. Resolves once it has the first. */
  liveCollect<Result = unknown>(
    collector: string,
    { signal, ...options }: T.LiveCollectOptions = {},
  ): Promise<T.LiveResult<Result>> {
    return LiveResult.open<Result, RoomstreamError>(this.transport, signal, (asked) =>
      resumingResultLines(this.transport, this.source('collect'), collector, { ...options, ...asked }),
    );
  }

  /** @internal */
  protected source(route: 'changes' | 'collect'): Source {
    const message = { type: route === 'changes' ? 'follow' : route, room: String(this.name) };
    return { path: `${this.path}/${route}`, message };
  }

  /** @internal */
  protected async ask<Body extends object>(call: Call): Promise<T.InEpoch<Body>> {
    const { head, body } = await this.transport.json<Body>(call);
    return Object.assign(body, { epoch: head.epoch ?? '' });
  }

  /** @internal */
  protected async ifPresent<Body>(call: Call): Promise<Body | undefined> {
    try {
      return (await this.transport.json<Body>(call)).body;
    } catch (error) {
      if (hasCode(error, 'not-in-room')) return undefined;
      throw error;
    }
  }

  /** @internal */
  protected pathOf(id: string): string {
    return `${this.path}/occupants/${segment('id', id)}`;
  }
}

async function subjectOf(transport: Transport, { signal, retries }: T.CallOptions): Promise<string> {
  const ask = () => unlessAborted(transport.tokens.subject(), [signal, transport.closing]);
  const subject = await throughOutage(transport, ask, retries, [signal]);
  if (typeof subject === 'string') return subject;
  throw new RoomstreamError('invalid-id', 'refused', 'A join needs an id, unless its token is a signed one.');
}

/** Whether a second copy of a write would be skipped as stale. With a condition it would be refused instead. */
function isIdempotent(
  operations: readonly object[],
  { ifRevision, ifOccupantRevision }: T.UpdateOptions,
): boolean {
  const sequenced = operations.every(({ seq, time }: T.Sequenced) => (seq ?? time) !== undefined);
  return sequenced && ifRevision === undefined && ifOccupantRevision === undefined;
}
