import type { FastifyRequest } from 'fastify';
import type { WebSocket } from 'ws';
import type { Account } from '../../budget/budget.js';
import { OnDispose, Resources } from '../../budget/resources.js';
import { jsonText } from '../../model/json-text.js';
import { limitExceeded } from '../../model/limits.js';
import { invalid, type Problem } from '../../model/problem.js';
import type { RoomSet } from '../../room/room-set.js';
import { delayOf } from '../../stream/timers.js';
import type { Access } from '../access/access.js';
import { type Authenticated, CALLER, type Caller } from '../access/caller.js';
import { forbidden, isWithdrawal, unauthorized } from '../access/refusals.js';
import type { ClientMessage } from '../contract/socket.js';
import { documentOf, logProblem, problemOf } from '../reply/problems.js';
import { headBytes } from '../request/account.js';
import { Answers } from './answers.js';
import { AwarenessRate, REFUSAL_BYTES } from './awareness-rate.js';
import { feedKindOf } from './feed-kinds.js';
import { keptOf } from './handshake.js';
import { Inbox } from './inbox.js';
import { Joins, type LeaseFate } from './joins.js';
import {
  checkMessage,
  type Envelope,
  envelopeOf,
  epochField,
  messageBytes,
  messageText,
} from './messages.js';
import { watchPartialMessage } from './partial-message.js';
import type { Peer } from './peer.js';
import type { Renewer } from './renewer.js';
import { Subscriptions } from './subscriptions.js';
import type { TimeSlice } from './time-slice.js';
import { Wire } from './wire.js';

const AUTH_SECONDS = 10;
/** An idle socket, apart from its joins and feeds. */
export const SOCKET_BYTES = 8 * 1024;
/** A message that is somewhat too long gets a refusal that says so. One past this many times the limit is not read. */
export const READ_TIMES_THE_LIMIT = 4;
/** A client that keeps being refused must not fill the log. */
const LOGGED_PER_HEARTBEAT = 20;
const SERVICE_RESTART = 1012;

/** The same for all the sockets of one app. */
export interface ConnectionOptions {
  readonly rooms: RoomSet;
  readonly access: Access;
  readonly renewer: Renewer;
  readonly slice: TimeSlice;
  readonly heartbeatSeconds: number;
  onRefusal(problem: Problem): void;
  onEnd(connection: Connection): void;
}

/**
 * One client's socket. It begins messages in order, and does not wait for a write before it begins the
 * next. When the client closes, what it had sent is still done, and then its leases linger.
 */
export class Connection implements Peer {
  readonly #options: ConnectionOptions;
  readonly #request: Authenticated;
  readonly #wire: Wire;
  readonly #inbox: Inbox;
  readonly #answers: Answers;
  readonly #joins: Joins;
  readonly #subscriptions: Subscriptions;
  readonly #resources = new Resources();
  readonly #account: Account;
  readonly #heart: NodeJS.Timeout;
  #caller: Caller | undefined;
  /** Closes the socket if no token comes in time, and later when its token ends. */
  #deadline: Disposable | undefined;
  #awarenessRate: AwarenessRate | undefined;
  #ended = false;
  #logged = 0;
  /** False once a message that was spared the rate has ended nothing, or it could be repeated without limit. */
  #sparesEndings = true;

  constructor(options: ConnectionOptions, socket: WebSocket, request: FastifyRequest) {
    const { rooms, access, renewer, slice, heartbeatSeconds } = options;
    const openAccount = () => this.#resources.use(rooms.budget.open('reading'));
    const tcp = request.raw.socket;
    this.#options = options;
    this.#request = keptOf(request, access);
    this.#wire = new Wire(socket, tcp);
    this.#inbox = new Inbox(this.#wire, slice, openAccount(), this.#begin.bind(this));
    this.#answers = new Answers(this.#wire, openAccount());
    this.#joins = new Joins(this, rooms, renewer);
    this.#subscriptions = new Subscriptions(this, this.#wire, slice, rooms);
    this.#account = openAccount();
    this.#account.set(SOCKET_BYTES + (access.asksHost ? headBytes(request) : 0));
    this.#deadline = this.#awaitAuth();
    this.#heart = setInterval(this.#beat.bind(this), delayOf(heartbeatSeconds));
    this.#listen(socket, tcp);
  }

  get caller(): Caller {
    return this.#caller as Caller;
  }

  get answered(): Promise<void> | undefined {
    return this.#answers.sent;
  }

  tell(text: string): void {
    this.#answers.add(text);
  }

  refuse(ref: number, error: unknown): void {
    this.tell(this.#refusal(ref, error));
  }

  /** Leaves the leases to their ttl, in which their holders can reach another node. */
  stop(): void {
    this.#close(SERVICE_RESTART, 'run-out');
  }

  #listen(socket: WebSocket, tcp: FastifyRequest['raw']['socket'] | undefined): void {
    socket.on('message', (bytes) => this.#ended || this.#inbox.add(bytes as Buffer));
    if (tcp) watchPartialMessage(socket, tcp, (bytes) => this.#countPartial(bytes));
    // The plugin's own listener would log the error again, and keeps the whole request in memory.
    socket.removeAllListeners('error').on('error', (error) => this.#log(this.#faultOf(error)));
    socket.on('close', () => void this.#end('linger'));
  }

  #awaitAuth(): Disposable {
    const late = () => this.#fail(unauthorized(`No auth message came within ${AUTH_SECONDS} seconds.`));
    const timer = setTimeout(late, AUTH_SECONDS * 1000);
    return new OnDispose(() => clearTimeout(timer));
  }

  #countPartial(bytes: number): void {
    const { limits } = this.#options.rooms;
    try {
      // `ws` bounds a message, but not the chunks that it is spread over.
      if (bytes > Math.max(2 * READ_TIMES_THE_LIMIT * limits.maxUserMessageBytes, 1024 * 1024))
        throw limitExceeded('maxUserMessageBytes', limits);
      this.#inbox.countPartial(bytes);
    } catch (error) {
      if (this.#wire.open) this.#fail(error);
      this.#wire.terminate();
    }
  }

  async #begin(bytes: Buffer): Promise<void> {
    const { limits } = this.#options.rooms;
    let ref: number | undefined;
    let spared: Envelope | undefined;
    try {
      const text = bytes.toString();
      const envelope = envelopeOf(text);
      ref = envelope.ref;
      if (envelope.type === 'awareness' && this.#caller) return this.#setAwareness(envelope, bytes.length);
      // Ending a join or a feed is never refused for the rate, or it would stay open.
      if (this.#sparesEndings && this.#namesOpen(envelope)) spared = envelope;
      else this.#caller?.spend(bytes.length);
      if (bytes.length > limits.maxUserMessageBytes) throw limitExceeded('maxUserMessageBytes', limits);
      await this.#handle(checkMessage(envelope), messageBytes(text));
    } catch (error) {
      if (this.#caller && ref !== undefined) this.refuse(ref, error);
      else this.#fail(error, ref);
    }
    if (spared && this.#namesOpen(spared)) this.#sparesEndings = false;
    if (this.#answers.isFull) await this.#answers.sent;
  }

  /** Whether it asks to end a join or a feed that is open. */
  #namesOpen({ type, lease, feed }: Envelope): boolean {
    return type === 'leave' ? this.#joins.has(lease) : type === 'unfollow' && this.#subscriptions.has(feed);
  }

  async #handle(message: ClientMessage, bytes: number): Promise<void> {
    const { ref } = message;
    if (message.type === 'auth')
      return this.tell(messageText('ok', ref, await this.#authenticate(message.token)));
    if (!this.#caller) throw unauthorized('Send an auth message first.');
    const { rooms, heartbeatSeconds } = this.#options;
    switch (message.type) {
      case 'ping':
        return this.tell(messageText('ok', ref));
      case 'join':
      case 'update':
      case 'leave': {
        const waiting = this.#joins.prepare(message);
        if (waiting) await waiting;
        const answer = this.#joins.write(message).then(
          (fields) => messageText('ok', ref, fields),
          (error) => this.#refusal(ref, error),
        );
        return this.#answers.add(answer, bytes);
      }
      case 'follow':
      case 'collect':
      case 'followRooms':
        return this.#subscriptions.open(ref, feedKindOf(message, rooms, heartbeatSeconds), bytes);
      case 'unfollow':
        this.#subscriptions.close(message.feed);
        return this.tell(messageText('ok', ref));
    }
  }

  /** It has a rate of its own, and waits for no write but its own join. It never rejects. */
  async #setAwareness(envelope: Envelope, bytes: number): Promise<void> {
    const { ref } = envelope;
    this.#awarenessRate ??= new AwarenessRate();
    this.#awarenessRate.charge(bytes);
    if (!this.#joins.hasRef(ref)) await this.#answers.sent;
    if (this.#ended) return;
    try {
      this.#joins.setAwareness(ref, (checkMessage(envelope) as ClientMessage<'awareness'>).awareness);
    } catch (error) {
      this.#awarenessRate.charge(REFUSAL_BYTES);
      this.tell(this.#refusal(ref, error, 'awareness'));
      if (this.#answers.isFull) await this.#answers.sent;
    }
    return this.#awarenessRate.pause();
  }

  async #authenticate(token: string | undefined): Promise<string> {
    const { rooms, access, heartbeatSeconds } = this.#options;
    const old = this.#caller;
    if (!token && access.needsToken) throw unauthorized('Send a token in the auth message.');
    let caller: Caller;
    try {
      caller = await access.authenticate(rooms, this.#request, token);
    } finally {
      // The log goes on naming the socket's own user.
      if (old) this.#request[CALLER] = old;
    }
    if (!old) this.#takePermits(caller);
    else if (caller.user !== old.user)
      throw forbidden('A socket keeps its subject. Open another for this token.');
    this.#account.grow(caller.grant.bytes - (old?.grant.bytes ?? 0));
    this.#caller = caller;
    this.#request[CALLER] = caller;
    this.#watch(caller);
    if (old) {
      // The joins that are under way were allowed by the old token.
      await this.#answers.sent;
      await this.#checkAgain();
      await this.#joins.applyDataClaim(old.grant.user?.dataText);
    }
    const { user } = caller.grant;
    const expiresIn = user ? `,"expiresIn":${Math.floor(user.expiresAt - Date.now()) / 1000}` : '';
    const settings = `,"heartbeatSeconds":${heartbeatSeconds},"maxAwarenessBytes":${rooms.limits.maxAwarenessBytes}`;
    return epochField(rooms.epoch) + settings + expiresIn;
  }

  /** A socket counts against the limits only once it has a token, so that strangers cannot use them up. */
  #takePermits(caller: Caller): void {
    caller.spend();
    const own = caller.take('maxUserSockets');
    if (own) this.#resources.use(own);
    this.#resources.use(this.#options.rooms.permits.take('maxSockets'));
  }

  #watch(caller: Caller): void {
    this.#deadline?.[Symbol.dispose]();
    if (this.#ended) return;
    this.#deadline = caller.watch({ end: (error) => this.#fail(error), review: () => this.#checkAgain() });
  }

  async #checkAgain(): Promise<void> {
    await Promise.all([this.#subscriptions.checkAgain(), this.#joins.checkAgain()]);
  }

  #beat(): void {
    const { limits } = this.#options.rooms;
    this.#logged = 0;
    const stalled = this.#wire.stalledSeconds > limits.maxReaderStallSeconds;
    if (stalled) this.#log(limitExceeded('maxReaderStallSeconds', limits));
    if (stalled || !this.#wire.probe()) this.#wire.terminate();
  }

  #faultOf(error: Error & { code?: string }): Problem {
    return error.code === 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH'
      ? limitExceeded('maxUserMessageBytes', this.#options.rooms.limits)
      : invalid(`The socket failed: ${error.message}.`);
  }

  /** Logs the problem, and gives the message that tells of it. */
  #refusal(ref: number | undefined, error: unknown, of?: 'awareness'): string {
    const problem = problemOf(error);
    this.#log(problem);
    return jsonText({ type: 'error', ref, of, problem: documentOf(problem, this.#request.id) });
  }

  #log(problem: Problem): void {
    this.#options.onRefusal(problem);
    if (this.#logged++ < LOGGED_PER_HEARTBEAT) logProblem(problem, this.#request);
  }

  #fail(error: unknown, ref?: number): void {
    const problem = problemOf(error);
    this.#wire.send(this.#refusal(ref, problem));
    this.#close(4000 + problem.status, isWithdrawal(problem) ? 'end' : 'linger');
  }

  #close(code: number, leases: LeaseFate): void {
    this.#inbox.clear();
    this.#wire.close(code);
    void this.#end(leases);
  }

  async #end(leases: LeaseFate): Promise<void> {
    if (this.#ended) return;
    this.#ended = true;
    clearInterval(this.#heart);
    this.#deadline?.[Symbol.dispose]();
    this.#subscriptions.closeAll();
    this.#joins.endAwareness();
    await this.#inbox.emptied();
    await this.#answers.sent;
    await this.#joins.endAll(leases);
    this.#resources[Symbol.dispose]();
    this.#options.onEnd(this);
  }
}
