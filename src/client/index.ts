export type { Difference, LiveOptions, LiveRoom } from '../live/live-room.js';
export type { JoinOptions, Presence } from '../live/presence.js';
export { Client } from './client.js';
export { type Outcome, RoomstreamError } from './error.js';
export type { ChangesLine, ChangesOptions } from './feed.js';
export type { RoomClient } from './room-client.js';
export type { ClientOptions } from './transport.js';
export type {
  BatchReply,
  CallOptions,
  Change,
  ClearOptions,
  CollectOptions,
  CollectReply,
  EnterOptions,
  EnterReply,
  ExportOptions,
  FeedLine,
  FeedOptions,
  Format,
  Head,
  ImportOptions,
  ImportReply,
  Lease,
  LeaveOptions,
  Occupant,
  OccupantReply,
  Operation,
  Patch,
  Problem,
  RoomInfo,
  RoomsOptions,
  Selected,
  Snapshot,
  SnapshotOptions,
  StreamOptions,
  Summary,
  TogetherOptions,
  TogetherReply,
  UpdateOptions,
  Visitor,
  VisitorsOptions,
  WriteOptions,
  WriteReply,
} from './types.js';
export type { ImportSource } from './upload.js';
