import { Command } from 'commander';
import { play } from '../demo/scene.js';
import { faultIn, timeline } from '../demo/timeline.js';
import { type Connection, connect, withConnection } from './connection.js';

export const command = withConnection(
  new Command('demo').description('Show how a weak stream and a snapshot differ, over real HTTP.'),
  'a server to play it on (default: one of its own, in memory)',
).action(demo);

async function demo({ url, token }: Connection): Promise<void> {
  const service = url ? undefined : await startOwnService();
  const client = connect(service ?? { url, token });
  // A first interruption lets the scene purge its room. A second ends the process as usual.
  const interrupted = new AbortController();
  const interrupt = () => interrupted.abort(new Error('Interrupted.'));
  process.once('SIGINT', interrupt).once('SIGTERM', interrupt);
  try {
    const scene = await play(client, interrupted.signal);
    // Unlike a bare write, `console` ignores a closed pipe.
    console.log(timeline(scene).trimEnd());
    const fault = faultIn(scene);
    if (fault) throw new Error(`This server is at fault: ${fault}.`);
  } finally {
    await client.close();
    await service?.stop();
  }
}

async function startOwnService() {
  const { startService } = await import('./service.js');
  return startService({ store: 'memory', port: 0, logLevel: 'silent' });
}
