// The typed client. Start `roomstream serve`, then: node examples/client.mjs
import { Client } from 'roomstream/client';
import { Collectors } from 'roomstream/stream';

const { ROOMSTREAM_URL = 'http://127.0.0.1:3000', ROOMSTREAM_TOKEN } = process.env;
const client = new Client(ROOMSTREAM_URL, { token: ROOMSTREAM_TOKEN });
const room = client.room(`example-client-${crypto.randomUUID()}`);

try {
  await room.import([
    { id: 'brett', team: 'red' },
    { id: 'chris', team: 'blue' },
  ]);

  // A local copy that follows the room.
  const live = await room.live();
  live.on('change', ({ entered, left }) => {
    for (const { id } of entered) console.log(`${id} entered`);
    for (const { id } of left) console.log(`${id} left`);
  });

  // Dana stays until she leaves, or until 30 seconds after this process dies.
  const dana = await room.join('dana', { data: { team: 'red' }, ttl: 30 });
  await live.reached(dana.occupant.revision);

  // The stream is lazy, and takes the same operators and collectors as any other.
  const teams = await room
    .stream()
    .collect(Collectors.groupingBy(({ data }) => data.team, Collectors.counting()));
  console.log(teams);

  await room.setCapacity(3);
  await room.enter('ashley').catch((error) => console.log(`ashley is turned away: ${error.code}`));

  await live.reached((await dana.leave()).revision);
  console.log(`${live.size} remain`);
  await live.close();
} finally {
  await room.setCapacity(null);
  await room.clear({ purge: true });
  await client.close();
}
