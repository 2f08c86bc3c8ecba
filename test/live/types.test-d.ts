import type { Static } from 'typebox';
import { expectTypeOf } from 'vitest';
import type * as Live from '../../src/live/types.js';
import type * as Schema from '../../src/routes/contract/schemas.js';

/** Spells out intersections, so that shapes compare by their fields. */
type Flat<Shape> = Shape extends object ? { [Key in keyof Shape]: Flat<Shape[Key]> } : Shape;
type Same<Ours, Theirs> = [Flat<Ours>, Flat<Required<Ours>>] extends [Flat<Theirs>, Flat<Required<Theirs>>]
  ? [Flat<Theirs>, Flat<Required<Theirs>>] extends [Flat<Ours>, Flat<Required<Ours>>]
    ? true
    : false
  : false;

expectTypeOf<Same<Live.Occupant, Static<typeof Schema.Occupant>>>().toEqualTypeOf<true>();
expectTypeOf<Same<Live.Visitor, Static<typeof Schema.Visitor>>>().toEqualTypeOf<true>();
expectTypeOf<Same<Live.Summary, Static<typeof Schema.SummaryLine>['summary']>>().toEqualTypeOf<true>();
expectTypeOf<Same<Live.WriteReply, Live.InEpoch<Static<typeof Schema.WriteReply>>>>().toEqualTypeOf<true>();
expectTypeOf<
  Same<Live.OccupantReply, Live.InEpoch<Static<typeof Schema.OccupantReply>>>
>().toEqualTypeOf<true>();
expectTypeOf<
  Same<Live.CollectReply, Live.InEpoch<Static<typeof Schema.CollectReply>>>
>().toEqualTypeOf<true>();
expectTypeOf<
  Same<
    Live.ChangesLine<Live.AnyData, Live.Followed> | Live.AwarenessLine,
    Exclude<Static<typeof Schema.FeedLine>, { type: 'error' }>
  >
>().toEqualTypeOf<true>();
expectTypeOf<
  Same<
    Exclude<Live.ResultLine, { type: 'problem' }>,
    Exclude<Static<typeof Schema.ResultLine>, { type: 'error' | 'problem' }>
  >
>().toEqualTypeOf<true>();
// The server's problem has more members, and its codes are known.
expectTypeOf<Extract<Static<typeof Schema.ResultLine>, { type: 'problem' }>>().toExtend<Live.ResultLine>();
expectTypeOf<Same<Live.Summary, Live.Summary & { more?: number }>>().toEqualTypeOf<false>();
