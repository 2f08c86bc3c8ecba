import { expectTypeOf } from 'vitest';
import { Client, type Occupant } from '../../src/client/index.js';
import { Collectors } from '../../src/stream/index.js';

interface Player {
  team: 'red' | 'blue';
  stats: { score: number; level: number };
}
const room = new Client('http://127.0.0.1:3000').room<Player>('lobby');

expectTypeOf(await room.get('a')).toEqualTypeOf<Occupant<Player> | undefined>();
expectTypeOf((await room.enter('a')).occupant.data).toEqualTypeOf<Player>();
expectTypeOf((await room.snapshot({ limit: 1 })).occupants).toEqualTypeOf<Occupant<Player>[]>();
expectTypeOf((await room.snapshot({ select: 'id' })).occupants[0]?.id).toEqualTypeOf<string | undefined>();
expectTypeOf((await room.collect<number>('counting()')).result).toEqualTypeOf<number>();
expectTypeOf((await room.live()).get('a')?.data).toEqualTypeOf<Player | undefined>();
expectTypeOf(
  await room.stream().collect(Collectors.groupingBy(({ data }) => data.team, Collectors.counting())),
).toEqualTypeOf<Map<Player['team'], number>>();

for await (const { data } of room.stream({ select: ['data.team'] })) {
  expectTypeOf(data).toEqualTypeOf<Partial<Player> | undefined>();
}
for await (const line of room.changes()) {
  if (line.type !== 'leave') continue;
  expectTypeOf(line.reason).toEqualTypeOf<'left' | 'expired' | 'filtered'>();
  expectTypeOf(line.occupant.data).toEqualTypeOf<Player>();
}

await room.update('a', { stats: { score: 1, level: null } });
// @ts-expect-error: not a team
await room.update('a', { team: 'green' });
// @ts-expect-error: entering takes whole data
await room.enter('a', { data: { team: 'red' } });
// @ts-expect-error: a leave carries no data
await room.batch([{ op: 'leave', id: 'a', data: {} }]);
// @ts-expect-error: a weak stream has no past
room.stream({ at: 1 });
