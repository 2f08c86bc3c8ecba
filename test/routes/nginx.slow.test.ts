import { readFile } from 'node:fs/promises';
import { Agent, request } from 'undici';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Client } from '../../src/client/index.js';
import { play } from '../../src/demo/scene.js';
import { AsyncStream } from '../../src/stream/index.js';
import { served } from '../client/served.js';
import { nginx, startNginx } from '../support/nginx.js';
import { lacking } from '../support/programs.js';

/** A bare `proxy_pass`, and what `more` adds for an upstream. */
async function proxied(more = (_upstream) => '') {
  const { room, relay } = await served();
  const socketPath = await startNginx(`
    location / { proxy_pass ${relay.url}; }
    location /presence/ { proxy_pass ${relay.url}/; }
    ${more(relay.url)}`);
  const dispatcher = new Agent({ connect: { socketPath } });
  onTestFinished(() => dispatcher.destroy());
  const through = (prefix = '', options = {}) =>
    new Client(`http://localhost${prefix}`, { dispatcher, ...options });
  return { room, relay, dispatcher, through };
}

describe.skipIf(lacking('nginx', nginx, 'the service behind a proxy'))('behind a default nginx', () => {
  it.each(['application/x-ndjson', 'text/event-stream'])(
    'each line of %s arrives before the next is made',
    async (accept) => {
      const { room, dispatcher } = await proxied();
      const { body } = await request('http://localhost/v1/rooms/r/changes', {
        dispatcher,
        headers: { accept },
      });
      const lines = AsyncStream.lines(body)
        .filter((line) => line.includes('{') && !line.includes('"heartbeat"'))
        .map((line) => JSON.parse(line.slice(line.indexOf('{'))))
        [Symbol.asyncIterator]();
      const next = async () => (await lines.next()).value;
      // A proxy that waited for its buffer to fill would hold these few bytes until the test gave up.
      expect([await next(), await next()]).toMatchObject([{ type: 'reset' }, { type: 'synced' }]);
      for (const id of ['brett', 'chris', 'dana']) {
        await room.enter(id);
        expect(await next()).toMatchObject({ type: 'enter', occupant: { id } });
      }
      await lines.return();
    },
  );

  it('the client throws on a list whose upstream broke', async () => {
    const { room, relay, through } = await proxied();
    const data = { luggage: 'x'.repeat(8000) };
    await room.import(Array.from({ length: 4000 }, (_, id) => ({ id, data })));
    const lines = through().room('r').stream().peek(relay.cut);
    await expect(lines.count()).rejects.toMatchObject({ code: 'truncated' });
  });

  it('the client pages under a path prefix', async () => {
    const { room, through } = await proxied();
    await room.import([{ id: 'a' }, { id: 'b' }]);
    const far = through('/presence').room('r');
    expect(await far.nextPage(await far.snapshot({ limit: 1 }))).toMatchObject({ occupants: [{ id: 'b' }] });
  });

  it("the socket passes with the manual's lines, and without them the client says why not", async () => {
    const [, lines] = /```nginx\n(.*?)```/s.exec(await readFile('docs/browser.md', 'utf8'));
    const { through } = await proxied((upstream) => lines.replace('http://127.0.0.1:3000', upstream));
    await using client = through('', { socket: true });
    expect((await client.room('r').join('dana')).occupant.id).toBe('dana');
    await using bare = through('/presence', { socket: true, retries: 0 });
    await expect(bare.room('r').join('dana')).rejects.toThrow(/HTTP 426.*proxy/);
  });

  it('a slow reader still pauses the weak stream, so the demo plays', async () => {
    const { through } = await proxied();
    const { stream } = await play(through(), new AbortController().signal);
    expect(stream.names).toEqual(['Dana', 'Brett', 'Chris', 'Ashley']);
  });
});
