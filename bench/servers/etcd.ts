import { once } from 'node:events';
import { type ClientHttp2Session, connect } from 'node:http2';
import { freePort } from '../../test/support/postgres-cluster.js';
import { checkList } from '../check.js';
import { type Crowd, idOf, lineOf } from '../crowd.js';
import { installed, type Lab } from '../lab.js';
import { sharedBuffer } from '../load/list.js';
import { field, fieldsOf } from './protobuf.js';

const WINDOW = 2 ** 30;
const TXN_OPS = 1000;
const GRPC_PREFIX = 5;
/** `RangeRequest.serializable`: the member answers by itself, without a round of Raft. */
const SERIALIZABLE = Buffer.from([7 << 3, 1]);

/** etcd, asked directly over gRPC: it pays for no HTTP server before it, nor for decoding its answer. */
export class Etcd {
  readonly #session: ClientHttp2Session;

  static async start(lab: Lab): Promise<Etcd> {
    const [client, peer] = [`http://127.0.0.1:${await freePort()}`, `http://127.0.0.1:${await freePort()}`];
    const settings = {
      'data-dir': lab.directory('etcd'),
      'listen-client-urls': client,
      'advertise-client-urls': client,
      'listen-peer-urls': peer,
      'initial-advertise-peer-urls': peer,
      'initial-cluster': `default=${peer}`,
      'max-txn-ops': TXN_OPS,
    };
    const args = Object.entries(settings).map(([name, value]) => `--${name}=${value}`);
    await lab.start(installed('etcd', 'etcd-server'), args, /ready to serve client requests/);
    const session = connect(client, { settings: { initialWindowSize: WINDOW }, maxSessionMemory: 1000 });
    lab.defer(() => session.destroy());
    await once(session, 'connect');
    session.setLocalWindowSize(WINDOW);
    // A session's error also ends its calls, which report it.
    return new Etcd(session.on('error', () => {}));
  }

  private constructor(session: ClientHttp2Session) {
    this.#session = session;
  }

  /** In key order, which lays the values out as a range read wants them. */
  async fill(size: number, room: string) {
    for (let start = 0; start < size; start += TXN_OPS) {
      const indexes = Array.from({ length: Math.min(TXN_OPS, size - start) }, (_, n) => start + n);
      // TxnRequest.success holds RequestOp.request_put, which holds a key and a value.
      const puts = indexes.map((index) =>
        field(2, field(2, field(1, `${room}/${idOf(index)}`) + field(2, lineOf(index)))),
      );
      await this.#call('Txn', Buffer.from(puts.join(''), 'latin1'), Buffer.allocUnsafe(100_000));
    }
  }

  /** Milliseconds until the last byte of one range read of the room. */
  async timeList(crowd: Crowd, room: string): Promise<number> {
    const range = Buffer.from(field(1, `${room}/`) + field(2, `${room}0`), 'latin1');
    const buffer = sharedBuffer(crowd.size * 1.3);
    const start = performance.now();
    const response = await this.#call('Range', Buffer.concat([range, SERIALIZABLE]), buffer);
    const time = performance.now() - start;
    // RangeResponse.kvs holds KeyValue.value.
    const values = fieldsOf(response.toString('latin1'), 2).flatMap((pair) => fieldsOf(pair, 5));
    checkList({ status: 200, body: Buffer.from(`[${values.join(',')}]`, 'latin1') }, 'array', crowd);
    return time;
  }

  async #call(method: string, message: Buffer, into: Buffer): Promise<Buffer> {
    const prefix = Buffer.alloc(GRPC_PREFIX);
    prefix.writeUInt32BE(message.length, 1);
    const call = this.#session.request({
      ':method': 'POST',
      ':path': `/etcdserverpb.KV/${method}`,
      'content-type': 'application/grpc',
      te: 'trailers',
    });
    const headers: Record<string, unknown> = {};
    let length = 0;
    for (const event of ['response', 'trailers']) call.on(event, (more) => Object.assign(headers, more));
    call.on('data', (bytes: Buffer) => {
      length += bytes.copy(into, length);
    });
    await once(call.end(Buffer.concat([prefix, message])), 'close');
    if (headers['grpc-status'] !== '0') throw new Error(`etcd refused ${method}: ${headers['grpc-message']}`);
    return into.subarray(GRPC_PREFIX, length);
  }
}
