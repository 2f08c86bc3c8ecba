import type { TypeBoxTypeProvider } from '@fastify/type-provider-typebox';
import type {
  FastifyBaseLogger,
  FastifyInstance,
  RawReplyDefaultExpression,
  RawRequestDefaultExpression,
  RawServerDefault,
} from 'fastify';
import type { Rooms } from '../embedded/rooms.js';
import type { Limits } from '../model/limits.js';
import type { Problem } from '../model/problem.js';
import type { BufferPool } from './reply/buffer-pool.js';

export type App = FastifyInstance<
  RawServerDefault,
  RawRequestDefaultExpression,
  RawReplyDefaultExpression,
  FastifyBaseLogger,
  TypeBoxTypeProvider
>;

/** What the routes of one app share. */
export interface Service {
  readonly rooms: Rooms;
  readonly limits: Limits;
  readonly buffers: BufferPool;
  readonly compress: boolean;
  readonly heartbeatSeconds: number | undefined;
  readonly socketTtl: number | undefined;
  /** Hears of refusals that are no reply to a request, and so pass no hook. */
  onRefusal?: (problem: Problem) => void;
}

export const ROOM = '/v1/rooms/:room';
