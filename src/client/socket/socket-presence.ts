import { patchedAwareness } from '../../live/own-awareness.js';
import { checkTerms, Presence, type Resume } from '../../live/presence.js';
import { backoff } from '../../live/retries.js';
import { pause, unlessAborted } from '../../live/signals.js';
import type { Replies } from '../../routes/contract/socket.js';
import type { Transport } from '../transport.js';
import type * as T from '../types.js';
import { fieldsOf } from '../url.js';
import type { Channel } from './channel.js';
import type { Connection, Message } from './connection.js';
import type { SharedSocket } from './shared-socket.js';

/** What every message about one occupant needs. */
interface Place {
  transport: Transport;
  socket: SharedSocket;
  person: { room: string; id: string };
}

interface Joined<Data> {
  entry: T.EnterReply<Data>;
  lease: string;
  connection: Connection;
  channel: Channel;
}

/** A join whose lease the server renews while the socket lasts. Its own renewal is to join again after a break. */
export class SocketPresence<Data, Awareness> extends Presence<Data, T.UpdateOptions, Awareness> {
  readonly #place: Place;
  readonly #linger: number | undefined;
  readonly #alwaysReenters: boolean;
  #joined!: Joined<Data>;
  /** Resolves when the server no longer keeps the lease. */
  #lost!: Promise<void>;
  #removed = false;

  static async join<Data, Awareness>(
    place: Place,
    terms: T.JoinOptions<Data, Awareness>,
  ): Promise<T.Presence<Data, Awareness>> {
    const { transport, socket } = place;
    checkTerms(transport, terms);
    const { data, awareness, linger, reenter, ttl: _ttl, lease: _lease, ...options } = terms;
    // A join whose answer was lost ends with its socket, so it is safe to send again.
    return Presence.start(transport, terms, async () => {
      const { timeout, signal } = transport.settingsOf(options);
      const { maxAwarenessBytes } = await socket.connection(timeout, [signal]);
      const first =
        awareness === undefined ? undefined : patchedAwareness(transport, {}, awareness, maxAwarenessBytes);
      const joined = await sendJoin<Data>(place, { data, linger }, options);
      return new SocketPresence<Data, Awareness>(place, { linger, reenter }, joined, first);
    });
  }

  private constructor(
    place: Place,
    { linger, reenter }: Pick<T.JoinOptions, 'linger' | 'reenter'>,
    joined: Joined<Data>,
    awareness: object | undefined,
  ) {
    super(place.transport, joined.entry, reenter);
    this.#place = place;
    this.#linger = linger;
    this.#alwaysReenters = reenter === true;
    this.#hold(joined);
    const maxBytes = () => this.#joined.connection.maxAwarenessBytes;
    this.startAwareness({ maxBytes, send: (value) => this.#sendAwareness(value) }, awareness);
  }

  get lease(): string {
    return this.#joined.lease;
  }

  protected async due(failures: number, signals: readonly AbortSignal[]): Promise<void> {
    const stopped = () => signals.some(({ aborted }) => aborted);
    // An update may have joined again meanwhile.
    do {
      await unlessAborted(this.#lost, signals).catch(() => {});
      if (!this.#removed) await pause(backoff(failures + 1), [...signals, this.#place.transport.recovery]);
    } while (this.#joined.channel.open && !stopped());
  }

  protected async renew(resume: Resume): Promise<T.EnterReply<Data> | undefined> {
    if (this.#removed) return undefined;
    const old = this.#joined.channel;
    try {
      this.#hold(
        await sendJoin<Data>(this.#place, { data: this.occupant.data, linger: this.#linger, resume }, {}),
      );
      return this.#joined.entry;
    } finally {
      old.end();
    }
  }

  protected write(patch: T.Patch<Data>, options: T.UpdateOptions): Promise<T.OccupantReply<Data>> {
    return ask(this.#place, { type: 'update', data: patch }, options);
  }

  protected release(linger: number): Promise<T.WriteReply> {
    const { lease, channel } = this.#joined;
    const leave = () => ask<T.WriteReply>(this.#place, { type: 'leave', lease, linger }, {});
    // A lease that has ended once can be ended again.
    return this.#place.transport
      .retrying({}, ({ code }) => code === 'disconnected', leave)
      .finally(() => channel.end());
  }

  #hold(joined: Joined<Data>): void {
    this.#joined = joined;
    const { channel } = joined;
    channel.onAwarenessError = (error) => this.awarenessRefused(error);
    this.#lost = channel.next().then(
      (message) => {
        this.#removed ||= !this.#alwaysReenters && message.type === 'lost' && message.removed;
        channel.end();
      },
      () => {},
    );
  }

  /** Without a socket there is nothing to wait for: the next join states the value again. */
  #sendAwareness(awareness: object): boolean {
    const { connection, channel } = this.#joined;
    if (!channel.open) return true;
    if (connection.congested) return false;
    connection.tell({ type: 'awareness', awareness }, channel.ref);
    return true;
  }
}

async function sendJoin<Data>(place: Place, fields: object, options: T.CallOptions): Promise<Joined<Data>> {
  const { connection, channel, coming, answer } = await send(place, { type: 'join', ...fields }, options);
  try {
    const { lease, ...entry } = await answer<T.EnterReply<Data> & { lease: string }>();
    return { entry, lease, connection, channel };
  } catch (error) {
    // The server would keep a join that nobody waits for any more as long as the socket.
    const undo = (late: unknown) =>
      connection.tell({ type: 'leave', ...place.person, lease: (late as Replies['join']).lease, linger: 0 });
    void coming.then(undo, () => {}).then(() => channel.end());
    throw error;
  }
}

async function ask<Reply>(place: Place, message: Message, options: T.CallOptions): Promise<Reply> {
  const { channel, answer } = await send(place, message, options);
  return answer<Reply>().finally(() => channel.end());
}

async function send({ transport, socket, person }: Place, message: Message, options: T.CallOptions) {
  const { signal, timeout, query } = transport.settingsOf(options);
  const fields = fieldsOf(query);
  const connection = await socket.connection(timeout, [signal]);
  const channel = connection.send({ ...fields, ...person, ...message });
  const coming = channel.next();
  async function answer<Reply>(): Promise<Reply> {
    const { type: _type, ref: _ref, ...reply } = await socket.answer(coming, timeout, [signal]);
    return reply as Reply;
  }
  return { connection, channel, coming, answer };
}
