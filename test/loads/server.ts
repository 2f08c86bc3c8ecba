import { createInterface } from 'node:readline';
import { Agent, request } from 'undici';
import { spawnServer } from '../support/command.js';

/** Sent with every request, for the loads whose server needs a token. */
export const SERVICE_TOKEN = 'service';
const headers = { authorization: `Bearer ${SERVICE_TOKEN}` };

export type Server = Awaited<ReturnType<typeof startProbedServer>>;

/** The real `serve` under a heap cap, with probe.mjs counting its work. Paths are under `/v1/rooms`. */
export async function startProbedServer(store: string, heapMiB: number, flags: string[]) {
  const server = await spawnServer(['--store', store, ...flags], {
    nodeArgs: [
      `--max-old-space-size=${heapMiB}`,
      '--expose-gc',
      `--import=${new URL('probe.mjs', import.meta.url)}`,
    ],
  });
  const startedAt = Date.now();
  const dispatcher = new Agent({ bodyTimeout: 0 });
  server.ended.then(() => dispatcher.destroy());

  const answers = createInterface({ input: server.child.stderr })[Symbol.asyncIterator]();
  server.child.stdin.on('error', () => {});
  async function probe(...command: unknown[]) {
    server.child.stdin.write(`${JSON.stringify(command)}\n`);
    for (;;) {
      const { done, value } = await answers.next();
      if (done) throw new Error('the server has ended');
      if (value.startsWith('probe ')) return JSON.parse(value.slice(6));
    }
  }

  /** A reply whose body nobody is reading yet. */
  async function open(path: string, method = 'GET', body?: string | object, more = {}) {
    const reply = await request(`${server.url}/v1/rooms${path}`, {
      method,
      headers: { ...headers, ...more },
      body: typeof body === 'object' ? JSON.stringify(body) : body,
      dispatcher,
    });
    reply.body.on('error', () => {});
    return reply;
  }

  async function call(method: string, path: string, body?: string | object) {
    const reply = await open(path, method, body);
    return { status: reply.statusCode, text: await reply.body.text() };
  }

  /** The text of a reply that has to be a success. */
  async function served(method: string, path: string, body?: string | object) {
    const { status, text } = await call(method, path, body);
    if (status >= 300) throw new Error(`${method} ${path} got ${status}: ${text}`);
    return text;
  }

  async function feed(path: string) {
    const { statusCode, body } = await open(path);
    if (statusCode !== 200) throw new Error(`GET ${path} got ${statusCode}: ${await body.text()}`);
    return body;
  }

  const json = async (method: string, path: string, body?: string | object) =>
    JSON.parse(await served(method, path, body));
  async function metric(name: string) {
    const { body } = await request(`${server.url}/metrics`, { headers, dispatcher });
    return Number(new RegExp(`^roomstream_${name} (.+)$`, 'm').exec(await body.text())[1]);
  }
  return { ...server, startedAt, probe, open, call, served, json, feed, metric };
}
