import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { Account } from '../budget/budget.js';
import { isoTime } from '../model/iso-time.js';
import type { RoomSet } from '../room/room-set.js';
import type { Store } from '../room/store.js';
import type { Answer, Endpoint } from './endpoint.js';
import { markFirstStart, Positions } from './positions.js';
import { Sender } from './sender.js';

/** How often positions are stored and the sender's role is renewed. A dead node's lapses after `ROLE_MS`. */
const TICK_MS = 2000;
const ROLE_MS = 6000;
/** While the receiver keeps failing, the log says so this often. */
const LOG_MS = 30_000;
const GONE = 410;

export interface WebhookStatus {
  /** `standby` while another node sends, and `stopped` after a 410. */
  readonly state: 'sending' | 'standby' | 'stopped';
  /** The age of the oldest change that is owed. */
  readonly lagSeconds: number;
  readonly lastFailureAt?: string | undefined;
  readonly lastFailure?: string | undefined;
}

interface Parts {
  readonly rooms: RoomSet;
  readonly store: Store;
  readonly endpoint: Endpoint;
  readonly prefix: string | undefined;
  readonly logger: Pick<Logger, 'info' | 'warn' | 'error'>;
}

/** Runs a `Sender` for as long as this node has that role, stores its positions, and says how it is doing. */
export class Webhook {
  readonly #parts: Parts;
  readonly #closing = new AbortController();
  readonly #account: Account;
  readonly #ticking: Promise<void>;
  #positions: Positions | undefined;
  #sending: { readonly sender: Sender; readonly stop: AbortController } | undefined;
  #roleTimer: NodeJS.Timeout | undefined;
  #stopped = false;
  /** What the sender has found. It is stored too, so that every node can report it. */
  #report = { owedSince: 0, failedAt: 0, failedStatus: 0 };
  #storedReport = '';
  #failureText = 'no answer';
  #loggedAt = 0;

  /** Changes are owed from the first call of this on a store. */
  static async start(parts: Parts): Promise<Webhook> {
    await markFirstStart(parts.store);
    return new Webhook(parts);
  }

  private constructor(parts: Parts) {
    this.#parts = parts;
    this.#account = parts.rooms.budget.open('reading');
    this.#ticking = this.#keepTicking();
  }

  get status(): WebhookStatus {
    const { owedSince, failedAt, failedStatus } = this.#latestReport();
    return {
      state: this.#stopped ? 'stopped' : this.#positions ? 'sending' : 'standby',
      lagSeconds: owedSince && Math.max(0, Date.now() - owedSince) / 1000,
      lastFailureAt: failedAt ? isoTime(failedAt) : undefined,
      lastFailure: failedAt ? (failedStatus ? `HTTP ${failedStatus}` : this.#failureText) : undefined,
    };
  }

  async close(): Promise<void> {
    const { store, endpoint } = this.#parts;
    this.#closing.abort();
    this.#stopSending();
    await this.#ticking;
    // A failure is ignored: the next sender repeats a little more, or waits for the role to lapse.
    await this.#positions
      ?.store()
      .then(() => store.holdRole?.('webhook', 0))
      .catch(() => {});
    this.#loseRole();
    this.#account.close();
    await endpoint.close();
  }

  async #keepTicking(): Promise<void> {
    const { signal } = this.#closing;
    while (!signal.aborted) {
      await this.#tick().catch((err) => this.#failed(err));
      await sleep(TICK_MS, undefined, { signal }).catch(() => {});
    }
  }

  async #tick(): Promise<void> {
    const { store } = this.#parts;
    if (!(await this.#holdsRole())) {
      this.#loseRole();
      this.#report = { ...this.#report, ...Object.fromEntries((await store.facts.read('sender')).facts) };
      return;
    }
    if (this.#positions?.epoch !== store.epoch) {
      this.#stopSending();
      this.#positions = undefined;
    }
    const positions = this.#positions ?? (await Positions.load(store));
    // A first load may have outlasted the role.
    if (!this.#positions && !(await this.#holdsRole())) return;
    this.#positions = positions;
    if (!this.#sending && !this.#stopped && !this.#closing.signal.aborted) this.#startSending(positions);
    await positions.store();
    this.#account.set(positions.bytes);
    const { owedSince, failedAt, failedStatus } = this.#latestReport();
    // Other nodes need not hear of a body that is merely on its way.
    const report = { owedSince: Date.now() - owedSince > TICK_MS ? owedSince : 0, failedAt, failedStatus };
    if (JSON.stringify(report) !== this.#storedReport)
      await store.facts.write('sender', Object.entries(report));
    this.#storedReport = JSON.stringify(report);
  }

  async #holdsRole(): Promise<boolean> {
    const { store } = this.#parts;
    if (!store.holdRole) return true;
    const askedAt = performance.now();
    if (!(await store.holdRole('webhook', ROLE_MS))) return false;
    clearTimeout(this.#roleTimer);
    this.#roleTimer = setTimeout(() => this.#loseRole(), askedAt + ROLE_MS - performance.now());
    return true;
  }

  #loseRole(): void {
    clearTimeout(this.#roleTimer);
    this.#stopSending();
    this.#positions = undefined;
  }

  #startSending(positions: Positions): void {
    const { rooms, store, endpoint, prefix } = this.#parts;
    const post = async (text: string, signal: AbortSignal) => this.#noted(await endpoint.post(text, signal));
    const stop = new AbortController();
    const sender = new Sender({ rooms, store, positions, prefix, post }, stop.signal);
    this.#sending = { sender, stop };
    sender.run().catch((error) => {
      if (stop.signal.aborted) return;
      this.#stopSending();
      this.#failed(error);
    });
  }

  #stopSending(): void {
    this.#latestReport();
    this.#sending?.stop.abort();
    this.#sending = undefined;
  }

  #latestReport() {
    const since = this.#sending?.sender.owedSince;
    if (since !== undefined) this.#report.owedSince = Number.isFinite(since) ? since : 0;
    return this.#report;
  }

  #noted(answer: Answer): Answer {
    const { ok, status, text } = answer;
    if (ok) return answer;
    const { logger } = this.#parts;
    Object.assign(this.#report, { failedAt: Date.now(), failedStatus: status });
    if (!status) this.#failureText = text;
    const { lagSeconds, lastFailure } = this.status;
    if (status === GONE) {
      this.#stopped = true;
      this.#stopSending();
      logger.error({ lagSeconds }, 'the webhook answered 410, so nothing is sent until the next start');
    } else if (Date.now() - this.#loggedAt >= LOG_MS) {
      this.#loggedAt = Date.now();
      logger.warn({ lagSeconds, failure: lastFailure }, 'a webhook failed, and will be sent again');
    }
    return answer;
  }

  #failed(err: unknown): void {
    if (!this.#closing.signal.aborted)
      this.#parts.logger.warn({ err }, 'reading for the webhook failed, and will be tried again');
  }
}
