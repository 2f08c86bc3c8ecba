import type pg from 'pg';
import { ask, Connector } from '../connecting/connector.js';

const WHICH_DATABASE = `current_database() || ' ' || date_part('epoch', pg_postmaster_start_time())`;

/**
 * The connector through which a node can listen, if there is one. `pooled` is a connection made from `url`.
 *
 * Through a transaction pooler, `LISTEN` would stay on a server connection that others then use. A pooler
 * does not tell its mode, but gives itself away by a process id that is not the server's.
 */
export async function connectorForListening(
  pooled: pg.Client,
  url: string,
  listenUrl: string | undefined,
): Promise<Connector | undefined> {
  if (listenUrl === undefined) {
    const { processID } = pooled as pg.Client & { processID: number };
    return (await ask(pooled, 'pg_backend_pid()')) === processID ? new Connector(url) : undefined;
  }
  try {
    if (!/^postgres(ql)?:\/\//i.test(listenUrl)) throw new Error('it must be a postgres:// URL');
    const connector = new Connector(listenUrl);
    const direct = await connector.connect();
    const database = await ask(direct, WHICH_DATABASE).finally(() => direct.end());
    if (database !== (await ask(pooled, WHICH_DATABASE))) throw new Error('it leads to another database');
    return connector;
  } catch (error) {
    throw new Error(`cannot use the listen URL: ${(error as Error).message}`);
  }
}
