// A prompt receiver of webhooks. `GET` gives, and forgets, how many changes came and how late each body's first was.
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';

let seen = { changes: 0, lags: [] as number[] };

const server = createServer(async (request, response) => {
  if (request.method === 'GET') {
    response.setHeader('content-type', 'application/json').end(JSON.stringify(seen));
    seen = { changes: 0, lags: [] };
    return;
  }
  const { changes } = JSON.parse(await text(request)) as { changes: { at?: string }[] };
  const times = changes.flatMap(({ at }) => (at ? Date.parse(at) : []));
  seen.changes += times.length;
  if (times.length > 0) seen.lags.push(Date.now() - Math.min(...times));
  response.end();
});

server.listen(0, '127.0.0.1', () =>
  console.log(`listening on http://127.0.0.1:${(server.address() as AddressInfo).port}`),
);
