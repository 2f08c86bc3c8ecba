import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { onTestFinished } from 'vitest';
import { Client, type ClientOptions } from '../../src/client/index.js';

export type Step = (reply: ServerResponse, request: IncomingMessage) => unknown;

/** Answers each request with the next step, and repeats the last. For failures that the real server cannot be made to show. */
export async function scripted(steps: Step[], options: ClientOptions = {}, Kind = Client) {
  const requests = [];
  const server = createServer(async (request, reply) => {
    const seen = {
      method: request.method,
      url: request.url,
      headers: request.headers,
      body: '',
      closed: false,
    };
    const step = steps[Math.min(requests.push(seen), steps.length) - 1];
    reply.on('close', () => {
      seen.closed = true;
    });
    request.setEncoding('utf8').on('data', (text) => {
      seen.body += text;
    });
    request.on('end', () => step(reply.setHeader('room-epoch', 'e1'), request));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;
  const url = `http://127.0.0.1:${port}`;
  const client = new Kind(url, options);
  const stop = () => new Promise((stopped) => server.close(stopped).closeAllConnections());
  onTestFinished(async () => {
    await stop();
    await client.close();
  });
  const restart = () => once(server.listen(port, '127.0.0.1'), 'listening');
  return { url, client, room: client.room('r'), requests, stop, restart };
}

export const ndjson = (...lines: object[]) => lines.map((line) => `${JSON.stringify(line)}\n`).join('');

export const answer =
  (body: string | object, status = 200): Step =>
  (reply) =>
    reply.writeHead(status).end(typeof body === 'string' ? body : JSON.stringify(body));

export const problem = (status: number, code: string) =>
  answer({ status, code, title: 'No', detail: `It is ${code}.` }, status);

/** Sends this much and keeps the reply open. */
export const begin =
  (text: string): Step =>
  (reply) =>
    reply.write(text);

/** Sends this much and breaks the connection. */
export const breakAfter =
  (text: string): Step =>
  (reply) =>
    reply.write(text, () => reply.socket.end());

export const hangUp: Step = (reply) => reply.destroy();
export const silence: Step = () => {};

/** The URL of a proxy that passes on what `cut` leaves of each reply, and ends it as if it were whole. */
export async function cuttingProxy(target: string, cut: (body: Buffer) => Buffer) {
  const pass: Step = async (reply, { url, headers: { accept } }) => {
    const upstream = await fetch(target + url, { headers: { accept } });
    reply.end(cut(Buffer.from(await upstream.arrayBuffer())));
  };
  return (await scripted([pass])).url;
}
