import { createHash } from 'node:crypto';
import { Webhook } from 'standardwebhooks';
import { Agent, request } from 'undici';

/** Standard Webhooks advises 15 to 30 s. */
const TIMEOUT_MS = 15_000;
const LONGEST_RETRY_AFTER_MS = 24 * 3600 * 1000;
/** How much of an answer is read. */
const ANSWER_LENGTH = 1000;

export interface EndpointOptions {
  readonly webhookUrl?: string | undefined;
  /** Several during a rotation. Each signs. */
  readonly webhookSecret?: readonly string[] | undefined;
}

export interface Answer {
  readonly ok: boolean;
  /** 0 if none came. */
  readonly status: number;
  /** The start of its body, or why none came. */
  readonly text: string;
  readonly retryAfterMs: number;
}

/** Where webhooks go, and how they are signed. */
export class Endpoint {
  readonly #url: URL;
  readonly #signers: Webhook[];
  readonly #agent = new Agent();

  /** No message quotes the URL or a secret, since either may be confidential. */
  constructor({ webhookUrl = '', webhookSecret = [] }: EndpointOptions) {
    const url = URL.canParse(webhookUrl) ? new URL(webhookUrl) : undefined;
    if (!url || !/^https?:$/.test(url.protocol))
      throw new Error('--webhook-url must be a URL that starts with http:// or https://');
    if (url.username || url.password)
      throw new Error(
        '--webhook-url may not hold a name or a password; a receiver checks the signature instead',
      );
    if (webhookSecret.length === 0 || !webhookSecret.every(isSecret))
      throw new Error(
        '--webhook-secret must be whsec_ and then 24 to 64 bytes in base64, such as whsec_$(openssl rand -base64 32)',
      );
    this.#url = url;
    this.#signers = webhookSecret.map((secret) => new Webhook(secret));
  }

  /** One attempt. The id is a digest, so a body that is sent again keeps it, after a restart too. */
  async post(body: string, signal?: AbortSignal): Promise<Answer> {
    const [bytes, now] = [Buffer.from(body), new Date()];
    const id = `msg_${createHash('sha256').update(bytes).digest('hex').slice(0, 32)}`;
    const headers = {
      'content-type': 'application/json',
      'webhook-id': id,
      'webhook-timestamp': String(Math.floor(now.getTime() / 1000)),
      'webhook-signature': this.#signers.map((signer) => signer.sign(id, now, bytes)).join(' '),
    };
    const stop = new AbortController();
    const abort = () => stop.abort(new Error(`no answer in ${TIMEOUT_MS / 1000} s`));
    const timer = setTimeout(abort, TIMEOUT_MS);
    signal?.addEventListener('abort', abort);
    try {
      signal?.throwIfAborted();
      const answer = await request(this.#url, {
        method: 'POST',
        headers,
        body: bytes,
        signal: stop.signal,
        dispatcher: this.#agent,
      });
      let text = '';
      for await (const chunk of answer.body) {
        text += chunk;
        if (text.length > ANSWER_LENGTH) break;
      }
      const status = answer.statusCode;
      const retryAfterMs = askedDelay(String(answer.headers['retry-after']));
      return { ok: status >= 200 && status < 300, status, text: text.slice(0, ANSWER_LENGTH), retryAfterMs };
    } catch (error) {
      signal?.throwIfAborted();
      const { code, message } = error as NodeJS.ErrnoException;
      return { ok: false, status: 0, text: code ?? message, retryAfterMs: 0 };
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener('abort', abort);
    }
  }

  close(): Promise<void> {
    return this.#agent.destroy();
  }
}

function isSecret(secret: string): boolean {
  const base64 = /^whsec_((?:[A-Za-z0-9+/]{4})*(?:[A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?)$/.exec(secret)?.[1];
  const { length } = Buffer.from(base64 ?? '', 'base64');
  return length >= 24 && length <= 64;
}

/** `Retry-After` gives seconds or a date. */
function askedDelay(retryAfter: string): number {
  const ms = /^\d+$/.test(retryAfter) ? Number(retryAfter) * 1000 : Date.parse(retryAfter) - Date.now();
  return Math.min(ms || 0, LONGEST_RETRY_AFTER_MS);
}
