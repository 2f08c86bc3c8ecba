import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { Webhook } from 'standardwebhooks';

export const newSecret = () => `whsec_${randomBytes(32).toString('base64')}`;

/**
 * A receiver of webhooks on loopback, which verifies each signature. `answer` gives a status, or a status and
 * headers. `attempts` has every request, and `changes` the lines of those that it took.
 */
export async function startReceiver(answer = (_body): unknown => 200) {
  const secret = newSecret();
  const receiver = { answer, attempts: [], changes: [] };
  const server = createServer(async (request, response) => {
    const raw = await text(request).catch(() => undefined);
    if (raw === undefined) return;
    const body = new Webhook(secret).verify(raw, request.headers as never);
    receiver.attempts.push({ id: request.headers['webhook-id'], raw, body, at: Date.now() });
    const [status, headers] = [await receiver.answer(body)].flat();
    if (status < 300) receiver.changes.push(...body.changes);
    response.writeHead(status, headers).end(`answered ${status}`);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/hook`;
  return Object.assign(receiver, {
    url,
    secret,
    options: { webhookUrl: url, webhookSecret: [secret] },
    flags: ['--webhook-url', url, '--webhook-secret', secret],
    close: () => void server.close().closeAllConnections(),
  });
}
