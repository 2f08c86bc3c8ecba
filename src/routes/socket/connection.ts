import type { FastifyRequest } from 'fastify';
import type { WebSocket } from 'ws';
import type { Account } from '../../budget/budget.js';
import { Resources } from '../../budget/resources.js';
import { jsonText } from '../../model/json-text.js';
import { limitExceeded } from '../../model/limits.js';
import { invalid, type Problem } from '../../model/problem.js';
import { delayOf } from '../../stream/timers.js';
import { type Authenticated, CALLER, type Caller, forbidden } from '../access/caller.js';
import { tokenExpired, unauthorized } from '../access/signed-tokens.js';
import type { ClientMessage } from '../contract/socket.js';
import { documentOf, logProblem, problemOf } from '../reply/problems.js';
import { acrossFeed, collectFeed, roomFeed } from './feed-kinds.js';
import { keptOf } from './handshake.js';
import { Joins } from './joins.js';
import { checkMessage, type Envelope, envelopeOf, messageText } from './messages.js';
import type { Peer } from './peer.js';
import type { Sockets } from './sockets.js';
import { Subscriptions } from './subscriptions.js';
import { Wire } from './wire.js';

const AUTH_SECONDS = 10;
/** An idle socket, apart from its joins and feeds. */
const SOCKET_BYTES = 8 * 1024;
/** While this many bytes of messages wait to be handled, no more are read. */
const BACKLOG_BYTES = 64 * 1024;
const MESSAGE_OVERHEAD = 256;
/** A client that keeps being refused must not fill the log. */
const LOGGED_PER_HEARTBEAT = 20;
const SERVICE_RESTART = 1012;

/**
 * One client's socket. It handles one message at a time, in order. When the client closes, what it had
 * sent is still done, and then its leases linger.
 */
export class Connection implements Peer {
  readonly sockets: Sockets;
  readonly wire: Wire;
  readonly #request: Authenticated;
  readonly #joins = new Joins(this);
  readonly #subscriptions = new Subscriptions(this);
  readonly #resources = new Resources();
  readonly #account: Account;
  #caller: Caller | undefined;
  /** Closes the socket if no token comes in time, and later when its token expires. */
  #deadline: Disposable | undefined;
  readonly #heart: NodeJS.Timeout;
  #backlog: Buffer[] = [];
  #backlogBytes = 0;
  #working: Promise<void> | undefined;
  #held = false;
  #ended = false;
  #logged = 0;
  /** False once a message that was spared the rate has ended nothing, or it could be repeated without limit. */
  #sparesEndings = true;

  constructor(sockets: Sockets, socket: WebSocket, request: FastifyRequest) {
    this.sockets = sockets;
    this.wire = new Wire(socket, request.raw.socket);
    this.#request = keptOf(request, sockets.access);
    this.#account = sockets.service.rooms.budget.open('reading');
    this.#account.set(SOCKET_BYTES);
    this.#deadline = this.#awaitAuth();
    this.#heart = setInterval(() => this.#beat(), delayOf(sockets.heartbeatSeconds));
    socket.on('message', (bytes) => this.#receive(bytes as Buffer));
    // The plugin's own listener would log the error again, and keeps the whole request in memory.
    socket.removeAllListeners('error').on('error', (error) => this.#log(this.#faultOf(error)));
    socket.on('close', () => void this.#end());
  }

  get caller(): Caller {
    return this.#caller as Caller;
  }

  refuse(ref: number | undefined, error: unknown): void {
    const problem = problemOf(error);
    this.#log(problem);
    this.wire.send(jsonText({ type: 'error', ref, problem: documentOf(problem, this.#request.id) }));
  }

  stop(): void {
    this.#close(SERVICE_RESTART);
  }

  #awaitAuth(): Disposable {
    const late = () => this.#fail(unauthorized(`No auth message came within ${AUTH_SECONDS} seconds.`));
    const timer = setTimeout(late, AUTH_SECONDS * 1000);
    return { [Symbol.dispose]: () => clearTimeout(timer) };
  }

  #receive(bytes: Buffer): void {
    if (this.#ended) return;
    this.#backlog.push(bytes);
    this.#countBacklog(bytes.length + MESSAGE_OVERHEAD);
    this.#working ??= this.#work();
    if (this.#backlogBytes < BACKLOG_BYTES || this.#held) return;
    this.#held = true;
    void this.wire.holdUntil(this.#working);
  }

  #countBacklog(bytes: number): void {
    this.#backlogBytes += bytes;
    this.#account.set(SOCKET_BYTES + this.#backlogBytes);
  }

  async #work(): Promise<void> {
    for (let bytes = this.#backlog.shift(); bytes; bytes = this.#backlog.shift()) {
      await this.#take(bytes);
      this.#countBacklog(-bytes.length - MESSAGE_OVERHEAD);
      if (this.wire.congested) await this.wire.drained();
    }
    this.#working = undefined;
    this.#held = false;
  }

  async #take(bytes: Buffer): Promise<void> {
    const { limits } = this.sockets.service;
    let ref: number | undefined;
    let spared: Envelope | undefined;
    try {
      const envelope = envelopeOf(bytes);
      ref = envelope.ref;
      // Ending a join or a feed is never refused for the rate, or it would stay open.
      if (this.#sparesEndings && this.#namesOpen(envelope)) spared = envelope;
      else this.#caller?.quota?.spend(bytes.length);
      if (bytes.length > limits.maxUserMessageBytes) throw limitExceeded('maxUserMessageBytes', limits);
      const fields = await this.#handle(checkMessage(envelope));
      if (fields !== undefined) this.wire.send(messageText('ok', ref, fields));
    } catch (error) {
      if (this.#caller && ref !== undefined) this.refuse(ref, error);
      else this.#fail(error, ref);
    }
    if (spared && this.#namesOpen(spared)) this.#sparesEndings = false;
  }

  /** Whether it asks to end a join or a feed that is open. */
  #namesOpen({ type, lease, feed }: Envelope): boolean {
    return type === 'leave' ? this.#joins.has(lease) : type === 'unfollow' && this.#subscriptions.has(feed);
  }

  /** Gives the fields of the answer, unless a feed answers once it has opened. */
  async #handle(message: ClientMessage): Promise<string | undefined> {
    if (message.type === 'auth') return this.#authenticate(message.token);
    if (!this.#caller) throw unauthorized('Send an auth message first.');
    const { service } = this.sockets;
    switch (message.type) {
      case 'ping':
        return '';
      case 'join':
        return this.#joins.join(message);
      case 'update':
        return this.#joins.update(message);
      case 'leave':
        return this.#joins.leave(message);
      case 'follow':
        return this.#subscriptions.open(message.ref, roomFeed(service, message));
      case 'collect':
        return this.#subscriptions.open(message.ref, collectFeed(service, message));
      case 'followRooms':
        return this.#subscriptions.open(message.ref, acrossFeed(service, message));
      case 'unfollow':
        this.#subscriptions.close(message.feed);
        return '';
    }
  }

  async #authenticate(token: string | undefined): Promise<string> {
    const { service, access, heartbeatSeconds } = this.sockets;
    const { rooms } = service;
    const old = this.#caller;
    if (!token && access.needsToken) throw unauthorized('Send a token in the auth message.');
    let caller: Caller;
    try {
      caller = await access.authenticate(rooms, this.#request, token);
    } finally {
      // The log goes on naming the socket's own user.
      if (old) this.#request[CALLER] = old;
    }
    const { user } = caller.grant;
    if (!old) this.#admit(caller);
    else if (user?.subject !== old.grant.user?.subject)
      throw forbidden('A socket keeps its subject. Open another for this token.');
    this.#caller = caller;
    this.#request[CALLER] = caller;
    this.#deadline?.[Symbol.dispose]();
    if (!this.#ended) this.#deadline = caller.onExpiry(() => this.#fail(tokenExpired()));
    if (old) await Promise.all([this.#subscriptions.checkAgain(), this.#joins.checkAgain()]);
    const expiresIn = user ? `,"expiresIn":${Math.floor(user.expiresAt - Date.now()) / 1000}` : '';
    return `,"epoch":${jsonText(rooms.epoch)},"heartbeatSeconds":${heartbeatSeconds}${expiresIn}`;
  }

  /** A socket counts against the limits only once it has a token, so that strangers cannot use them up. */
  #admit({ quota }: Caller): void {
    quota?.spend(0);
    if (quota) this.#resources.use(quota.take('socket'));
    this.#resources.use(this.sockets.service.rooms.admission.take('maxSockets'));
    this.#account.require(SOCKET_BYTES);
  }

  #beat(): void {
    const { limits } = this.sockets.service;
    this.#logged = 0;
    const stalled = this.wire.stalledSeconds > limits.maxReaderStallSeconds;
    if (stalled) this.#log(limitExceeded('maxReaderStallSeconds', limits));
    if (stalled || !this.wire.probe()) this.wire.terminate();
  }

  #faultOf(error: Error & { code?: string }): Problem {
    return error.code === 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH'
      ? limitExceeded('maxUserMessageBytes', this.sockets.service.limits)
      : invalid(`The socket failed: ${error.message}.`);
  }

  #log(problem: Problem): void {
    this.sockets.service.onRefusal?.(problem);
    if (this.#logged++ < LOGGED_PER_HEARTBEAT) logProblem(problem, this.#request);
  }

  #fail(error: unknown, ref?: number): void {
    const problem = problemOf(error);
    this.refuse(ref, problem);
    this.#close(4000 + problem.status);
  }

  #close(code: number): void {
    this.#backlog = [];
    this.wire.close(code);
    void this.#end();
  }

  async #end(): Promise<void> {
    if (this.#ended) return;
    this.#ended = true;
    clearInterval(this.#heart);
    this.#deadline?.[Symbol.dispose]();
    this.#subscriptions.closeAll();
    // A client that left before a stop has still left.
    const { stopped } = this.sockets;
    await this.#working;
    await this.#joins.endAll(!stopped);
    this.#resources[Symbol.dispose]();
    this.#account.close();
    this.sockets.delete(this);
  }
}
