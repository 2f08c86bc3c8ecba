import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { WebSocket } from 'ws';
import { SERVICE_TOKEN, type Server } from './server.js';

/** Clients of one server that hold on to whatever it gives them. Each call is false if it was refused for load. */
export class Clients implements Disposable {
  readonly #connections: Socket[] = [];
  readonly #bodies = [];
  #shared: ReturnType<Clients['socket']> | undefined;

  constructor(readonly server: Server) {}

  /** A request whose reply is never read. */
  async hold(path: string, headers = {}) {
    const { statusCode, body } = await this.server.open(path, 'GET', undefined, headers);
    this.#bodies.push(body);
    return isServed(statusCode, statusCode < 300 ? '' : await body.text());
  }

  async call(method: string, path: string, body?: string | object, headers = {}) {
    const reply = await this.server.open(path, method, body, headers);
    return isServed(reply.statusCode, await reply.body.text());
  }

  /** A bare connection that reads nothing. */
  async tcp() {
    const connection = connect(Number(new URL(this.server.url).port), '127.0.0.1');
    this.#connections.push(connection);
    await once(connection, 'connect');
    return connection.on('error', () => {}).pause();
  }

  /** A WebSocket with this token, or undefined if it was refused. */
  async socket(token = SERVICE_TOKEN) {
    const socket = new WebSocket(`${this.server.url.replace('http', 'ws')}/v1/socket`);
    let tcp: Socket;
    socket.once('upgrade', (response) => {
      tcp = response.socket;
      this.#connections.push(tcp);
    });
    const answers = new Map();
    let refs = 0;
    socket.on('message', (bytes) => {
      const { type, ref, problem } = JSON.parse(String(bytes));
      if (type !== 'lines') answers.get(ref)?.(problem);
    });
    const closed = new Promise((resolve) => socket.on('error', () => {}).once('close', resolve));
    const refused = closed.then(() => ({ status: 503 }));
    async function ask(type: string, fields = {}) {
      socket.send(JSON.stringify({ type, ref: ++refs, ...fields }), () => {});
      const problem = await Promise.race([new Promise((resolve) => answers.set(refs, resolve)), refused]);
      return !problem || isServed(problem.status, problem.detail);
    }
    await Promise.race([new Promise((resolve) => socket.once('open', resolve)), closed]);
    return (await ask('auth', { token })) ? { socket, tcp, ask } : undefined;
  }

  /** A message on one socket that all such calls share. */
  async ask(type: string, fields: object) {
    this.#shared ??= this.socket();
    return (await this.#shared).ask(type, fields);
  }

  [Symbol.dispose]() {
    for (const connection of [...this.#connections, ...this.#bodies]) connection.destroy();
  }
}

/** Any other refusal means that the load asks for something else than it thinks. */
function isServed(status: number, text: string) {
  if (status < 300 || status === 503) return status < 300;
  throw new Error(`a request got ${status}: ${text}`);
}
