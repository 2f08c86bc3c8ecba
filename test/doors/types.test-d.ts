import { expectTypeOf } from 'vitest';
import { Client, type ErrorCode, type RoomstreamError } from '../../src/client/index.js';
import type { CallName, OptionName } from '../../src/embedded/options.js';
import type * as T from '../../src/embedded/types.js';
import {
  type Occupant,
  openRooms,
  type Problem,
  type ProblemCode,
  type Room,
  type Snapshot,
} from '../../src/index.js';
import { Collectors } from '../../src/stream/index.js';

interface Player {
  team: 'red' | 'blue';
  score: number;
}
const rooms = await openRooms();
const room = rooms.room<Player>('lobby');
const remote = new Client('http://127.0.0.1:3000').room<Player>('lobby');

expectTypeOf(await room.get('a')).toEqualTypeOf<Occupant<Player> | undefined>();
expectTypeOf(await room.snapshot({ limit: 1 })).toEqualTypeOf<Snapshot<Occupant<Player>>>();
expectTypeOf((await room.snapshot({ select: 'id' })).occupants[0]?.data).toEqualTypeOf<
  Partial<Player> | undefined
>();
expectTypeOf((await room.live()).get('a')?.data).toEqualTypeOf<Player | undefined>();
expectTypeOf((await room.join('a')).occupant.data).toEqualTypeOf<Player>();
expectTypeOf((await room.collect<number>('counting()')).result).toEqualTypeOf<number>();

const here = await room.collect(Collectors.groupingBy(({ data }) => data.team, Collectors.counting()));
const there = await remote.collect(Collectors.groupingBy(({ data }) => data.team, Collectors.counting()));
expectTypeOf(here.result).toEqualTypeOf<Map<Player['team'], number>>();
expectTypeOf(there).toEqualTypeOf(here);
expectTypeOf(room.changes()).toEqualTypeOf(remote.changes());

// @ts-expect-error: not a team
await room.update('a', { team: 'green' });
// @ts-expect-error: entering takes whole data
await room.enter('a', { data: { team: 'red' } });
// @ts-expect-error: a weak stream has no past
room.stream({ at: 1 });

// A room without a type takes any object, an interface's too.
declare const player: Player;
const untyped: Room = rooms.room('lobby');
await untyped.enter('a', { data: player });
await untyped.batch([{ op: 'update', id: 'a', data: player }]);

expectTypeOf<Problem['code']>().toEqualTypeOf<ProblemCode>();
expectTypeOf<RoomstreamError['code']>().toEqualTypeOf<ErrorCode>();
expectTypeOf<ProblemCode | 'timeout'>().toExtend<ErrorCode>();
expectTypeOf<'room-ful'>().not.toExtend<ErrorCode>();

/** The public type of each embedded call's options. */
interface Typed {
  enter: T.EnterOptions & T.Sequenced;
  update: T.UpdateOptions;
  leave: T.LeaveOptions;
  write: T.WriteOptions;
  clear: T.ClearOptions;
  import: T.ImportOptions;
  importFile: T.ImportFileOptions;
  join: T.JoinOptions;
  get: T.CallOptions;
  stream: T.StreamOptions;
  snapshot: T.SnapshotOptions;
  snapshotStream: T.VersionOptions & T.ListOptions;
  read: T.ViewOptions;
  readHistory: T.HistoryOptions;
  visitors: T.VisitorsOptions;
  visits: T.VisitsOptions;
  contacts: T.ContactsOptions;
  occupancy: T.OccupancyOptions;
  together: T.TogetherOptions & { id: string[] };
  follow: T.FollowOptions;
  followCollect: T.FollowCollectOptions;
  changes: T.ChangesOptions & T.Selecting;
  live: T.LiveOptions & T.Selecting;
  results: T.ResultsOptions;
  liveCollect: T.LiveCollectOptions;
  readRooms: T.AcrossOptions;
  followRooms: T.AcrossChangesOptions & T.Selecting;
  listRooms: T.RoomListOptions;
}

/** The options that only the schema has, or only the type. */
type Unmatched<Call extends CallName, Options> =
  | `${Call} lacks the type of ${Exclude<OptionName<Call>, keyof Options> & string}`
  | `${Call} lacks the schema of ${Exclude<keyof Options, OptionName<Call>> & string}`;

expectTypeOf<{ [Call in keyof Typed]: Unmatched<Call, Typed[Call]> }[keyof Typed]>().toEqualTypeOf<never>();
expectTypeOf<keyof T.CollectOptions>().toEqualTypeOf<OptionName<'collect'> | OptionName<'collectVisits'>>();
