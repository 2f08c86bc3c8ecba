import { once } from 'node:events';
import { get, type IncomingMessage } from 'node:http';
import { onTestFinished } from 'vitest';
import { startServer } from './server.js';

export const parseLines = (text: string) =>
  text
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));

/** A server for one test. Paths without a leading slash are under `/v1/rooms/`. */
export async function serve(options = {}) {
  const server = await startServer(options);
  onTestFinished(() => server.close());
  const urlOf = (path: string) => server.url + (path.startsWith('/') ? path : `/v1/rooms/${path}`);

  async function call(method: string, path: string, body?: unknown, headers = {}) {
    const raw = body === undefined || typeof body === 'string' || Buffer.isBuffer(body);
    const response = await fetch(urlOf(path), {
      method,
      headers,
      body: raw ? body : JSON.stringify(body),
      redirect: 'manual',
    });
    const text = await response.text();
    const type = response.headers.get('content-type') ?? '';
    const parsed = type.includes('ndjson')
      ? parseLines(text)
      : type.includes('json') && text
        ? JSON.parse(text)
        : text;
    return { status: response.status, headers: Object.fromEntries(response.headers), body: parsed, text };
  }

  /** A reply whose body nobody is reading yet. */
  async function open(path: string, headers = {}): Promise<IncomingMessage> {
    const request = get(urlOf(path), { headers, agent: false }).on('error', () => {});
    onTestFinished(() => void request.destroy());
    const [response] = await once(request, 'response');
    return response.on('error', () => {});
  }

  return {
    ...server,
    urlOf,
    call,
    open,
    get: (path: string, headers = {}) => call('GET', path, undefined, headers),
  };
}

/** Reads an open reply a line at a time. `take` gives lines up to and including the first that `ends` accepts. */
export function lineReader(response: IncomingMessage, parse = JSON.parse) {
  const pieces = response.setEncoding('utf8')[Symbol.asyncIterator]();
  let lines = [''];
  let next = 0;
  return async function take(ends = (_line) => false) {
    const taken = [];
    for (;;) {
      while (next < lines.length - 1) {
        const text = lines[next++];
        if (!text) continue;
        taken.push(parse(text));
        if (ends(taken.at(-1))) return taken;
      }
      const { done, value } = await pieces.next();
      if (done) return taken;
      [lines, next] = [(lines.at(-1) + value).split('\n'), 0];
    }
  };
}
