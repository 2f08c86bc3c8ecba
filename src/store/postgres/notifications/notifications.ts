import { createHash, randomBytes } from 'node:crypto';
import { setTimeout as sleep, setImmediate as turn } from 'node:timers/promises';
import type { Channel } from '../../../room/store.js';
import type { Connector } from '../connecting/connector.js';
import type { Epoch } from '../epoch.js';
import type { Database } from '../pool/database.js';
import { Listener } from './listener.js';

/** The least time from one of a node's batches to its next. */
const TICK_MS = 20;
/** Lines past this length wait for the next tick. */
const BATCH_LENGTH = 1_000_000;
/** PostgreSQL takes a payload of under 8000 bytes, and a header comes on top of this. */
const PIECE_BYTES = 7900;
const NOTIFY = 'select pg_notify($1, payload) from unnest($2::text[]) payload';

/** Each line begins with the letter of its topic. */
const TOPICS = { changedRooms: 'r', awareness: 'a' } as const;

interface Receiver {
  readonly letter: string;
  onLine(line: string, node: string): void;
  onConnect(): void;
}

/**
 * Carries lines between nodes by `NOTIFY`, apart from any commit, because a transaction that notifies
 * holds a database-wide lock while it flushes. A batch is cut into pieces, each sent as `node n more text`.
 * They go in one transaction, so they arrive together and in order.
 */
export class Notifications {
  /** Names this process among the nodes. */
  readonly node = randomBytes(8).toString('hex');
  readonly #database: Database;
  readonly #epoch: Epoch;
  readonly #listener: Listener | undefined;
  readonly #unsent = new Map<string, string>();
  readonly #receivers: Receiver[] = [];
  #arriving = '';
  #sending = false;
  #closed = false;

  /** Without a connector to listen through, this node only sends. */
  constructor(database: Database, epoch: Epoch, listenThrough: Connector | undefined) {
    this.#database = database;
    this.#epoch = epoch;
    this.#listener =
      listenThrough &&
      new Listener(listenThrough, {
        channel: () => this.#name(),
        onConnect: () => {
          for (const { onConnect } of this.#receivers) onConnect();
        },
        onPayload: (payload) => this.#receive(payload),
      });
    epoch.watch(() => this.#listener?.reconnect());
  }

  channel(topic: keyof typeof TOPICS): Channel {
    const letter = TOPICS[topic];
    return {
      hears: this.#listener !== undefined,
      send: (key, line) => {
        if (this.#closed) return;
        this.#unsent.set(letter + key, letter + line);
        if (!this.#sending) void this.#sendAll();
      },
      listen: (onLine, onConnect) => {
        this.#receivers.push({ letter, onLine, onConnect });
        this.#listener?.start();
      },
    };
  }

  close(): void {
    this.#closed = true;
    this.#unsent.clear();
    this.#listener?.close();
  }

  /** Any role of the database may listen to any channel, so the name is one that others cannot work out. */
  #name(): string {
    return `roomstream_${createHash('sha256').update(this.#epoch.identity.secret).digest('hex').slice(0, 32)}`;
  }

  async #sendAll(): Promise<void> {
    this.#sending = true;
    // The lines of this turn go together.
    await turn();
    while (this.#unsent.size > 0) {
      const pieces = piecesOf(this.#takeBatch());
      const payloads = pieces.map(
        (text, n) => `${this.node} ${n} ${n < pieces.length - 1 ? '+' : '.'} ${text}`,
      );
      const values = [this.#name(), payloads];
      const sent = this.#listener?.query(NOTIFY, values) ?? this.#database.query(NOTIFY, values);
      // Ignored here: lines may be lost, and those who use them poll or restate.
      await Promise.all([sent.catch(() => {}), sleep(TICK_MS)]);
    }
    this.#sending = false;
  }

  #takeBatch(): Buffer {
    let batch = '';
    for (const [key, line] of this.#unsent) {
      batch += `${line}\n`;
      this.#unsent.delete(key);
      if (batch.length >= BATCH_LENGTH) break;
    }
    return Buffer.from(batch);
  }

  #receive(payload: string): void {
    const [node = '', n, more] = payload.split(' ', 3);
    if (node === this.node) return;
    this.#arriving = (n === '0' ? '' : this.#arriving) + payload.slice(`${node} ${n} ${more} `.length);
    if (more === '+') return;
    const lines = this.#arriving.split('\n');
    this.#arriving = '';
    for (const line of lines) {
      for (const { letter, onLine } of this.#receivers) if (line[0] === letter) onLine(line.slice(1), node);
    }
  }
}

/** Cuts between characters, never within one. */
function piecesOf(batch: Buffer): string[] {
  const pieces: string[] = [];
  for (let start = 0, end = 0; start < batch.length; start = end) {
    end = start + PIECE_BYTES;
    while (((batch[end] ?? 0) & 0xc0) === 0x80) end--;
    pieces.push(batch.toString('utf8', start, end));
  }
  return pieces;
}
