import { backoff } from '../../live/backoff.js';
import { checkTerms, Presence, type Standing } from '../../live/presence.js';
import { pause, unlessAborted } from '../../live/signals.js';
import type { Replies } from '../../routes/contract/socket.js';
import type { Transport } from '../transport.js';
import type * as T from '../types.js';
import { fieldsOf } from '../url.js';
import type { Channel } from './channel.js';
import type { Message } from './connection.js';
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
  channel: Channel;
}

/** A join whose lease the server renews while the socket lasts. Its own renewal is to join again after a break. */
export class SocketPresence<Data> extends Presence<Data, T.UpdateOptions> {
  readonly #place: Place;
  readonly #terms: Pick<T.JoinOptions, 'linger' | 'reenter'>;
  #joined!: Joined<Data>;
  /** Resolves when the server no longer keeps the lease. */
  #lost!: Promise<void>;
  #removed = false;

  static async join<Data>(place: Place, terms: T.JoinOptions<Data>): Promise<T.Presence<Data>> {
    const { transport } = place;
    checkTerms(transport, terms);
    const { data, linger, reenter, ttl: _ttl, lease: _lease, ...options } = terms;
    // A join whose answer was lost ends with its socket, so it is safe to send again.
    const joining = transport.retrying(
      options,
      ({ code }) => code === 'disconnected',
      () => sendJoin<Data>(place, { data, linger }, options),
    );
    return Presence.start(
      transport,
      joining.then((joined) => new SocketPresence(place, { linger, reenter }, joined)),
    );
  }

  private constructor(place: Place, terms: Pick<T.JoinOptions, 'linger' | 'reenter'>, joined: Joined<Data>) {
    super(place.transport, joined.entry);
    this.#place = place;
    this.#terms = terms;
    this.#hold(joined);
  }

  get lease(): string {
    return this.#joined.lease;
  }

  protected async due(failures: number, signals: readonly AbortSignal[]): Promise<void> {
    const stopped = () => signals.some(({ aborted }) => aborted);
    // An update may have joined again meanwhile.
    do {
      await unlessAborted(this.#lost, signals).catch(() => {});
      if (!this.#removed) await pause(backoff(failures + 1), [...signals, this.#place.socket.recovery]);
    } while (this.#joined.channel.open && !stopped());
  }

  protected async renew(): Promise<Standing> {
    const { linger, reenter } = this.#terms;
    if (this.#removed) return 'removed';
    const resume = { ...this.since, lease: this.lease, reenter };
    try {
      const joined = await sendJoin<Data>(this.#place, { data: this.occupant.data, linger, resume }, {});
      this.#joined.channel.end();
      this.#hold(joined);
      return this.learn(joined.entry).entered ? 'entered' : 'stayed';
    } catch (error) {
      if (!this.hasCode(error, 'removed')) throw error;
      this.#joined.channel.end();
      return 'removed';
    }
  }

  protected write(patch: T.Patch<Data>, options: T.UpdateOptions = {}): Promise<T.OccupantReply<Data>> {
    return ask(this.#place, { type: 'update', data: patch }, options);
  }

  protected release(linger: number | undefined): Promise<T.WriteReply> {
    const { lease, channel } = this.#joined;
    return ask<T.WriteReply>(this.#place, { type: 'leave', lease, linger }, {}).finally(() => channel.end());
  }

  #hold(joined: Joined<Data>): void {
    this.#joined = joined;
    const { channel } = joined;
    this.#lost = channel.next().then(
      (message) => {
        this.#removed = this.#terms.reenter === false && message.type === 'lost' && message.removed;
        channel.end();
      },
      () => {},
    );
  }
}

async function sendJoin<Data>(place: Place, fields: object, options: T.CallOptions): Promise<Joined<Data>> {
  const { connection, channel, coming, answer } = await send(place, { type: 'join', ...fields }, options);
  try {
    const { lease, ...entry } = await answer<T.EnterReply<Data> & { lease: string }>();
    return { entry, lease, channel };
  } catch (error) {
    // The server would keep a join that nobody waits for any more as long as the socket.
    const undo = (late: unknown) =>
      connection.tell({ type: 'leave', ...place.person, lease: (late as Replies['join']).lease });
    void coming.then(undo, () => {}).then(() => channel.end());
    throw error;
  }
}

/** A write. As over HTTP, it is sent again only where that can do no harm. */
function ask<Reply>(place: Place, message: Message, options: T.CallOptions): Promise<Reply> {
  return place.transport.retrying(
    options,
    // A lease that has ended once can be ended again.
    ({ code }) => code === 'disconnected' && message.type === 'leave',
    async () => {
      const { channel, answer } = await send(place, message, options);
      return answer<Reply>().finally(() => channel.end());
    },
  );
}

async function send({ transport, socket, person }: Place, message: Message, options: T.CallOptions) {
  const { signal, timeout, query } = transport.settingsOf(options);
  const fields = fieldsOf(query);
  const connection = await socket.connection(timeout, [signal]);
  const channel = connection.send({ ...fields, ...person, ...message });
  const coming = channel.next();
  async function answer<Reply>(): Promise<Reply> {
    const { type: _type, ref: _ref, ...reply } = await socket.answer(coming, timeout, [signal]);
    return { ...reply, epoch: connection.epoch } as Reply;
  }
  return { connection, channel, coming, answer };
}
