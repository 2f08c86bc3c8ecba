// The service with nothing but fetch. Start `roomstream serve`, then: node examples/fetch.mjs
const { ROOMSTREAM_URL = 'http://127.0.0.1:3000', ROOMSTREAM_TOKEN } = process.env;
const room = `${ROOMSTREAM_URL}/v1/rooms/example-fetch-${crypto.randomUUID()}`;

async function call(method, path, body) {
  const reply = await fetch(room + path, {
    method,
    headers: {
      ...(body && { 'content-type': 'application/json' }),
      ...(ROOMSTREAM_TOKEN && { authorization: `Bearer ${ROOMSTREAM_TOKEN}` }),
    },
    body: body && JSON.stringify(body),
  });
  if (!reply.ok) throw new Error((await reply.json()).detail);
  return reply;
}

/** A chunk may end in the middle of a line, or of a character. */
async function* lines(reply) {
  let rest = '';
  for await (const text of reply.body.pipeThrough(new TextDecoderStream())) {
    const parts = (rest + text).split('\n');
    rest = parts.pop();
    for (const line of parts) yield JSON.parse(line);
  }
}

try {
  for (const name of ['Brett', 'Chris', 'Dana']) {
    await call('PUT', `/occupants/${encodeURIComponent(name)}`, { data: { team: 'red' }, ttl: 60 });
  }

  // The summary line proves that the list is whole, and tells whether the room changed meanwhile.
  let summary;
  for await (const line of lines(await call('GET', '/stream?summary=true'))) {
    if (line.summary) summary = line.summary;
    else console.log('streamed', line.id);
  }
  if (!summary) throw new Error('The stream was cut short.');
  console.log('as good as a snapshot:', summary.fromRevision === summary.toRevision);

  await call('DELETE', '/occupants/Dana');
  const { occupants } = await (await call('GET', '/snapshot')).json();
  console.log('snapshot:', occupants.map(({ id }) => id).join(', '));
} finally {
  await call('DELETE', '?purge=true');
}
