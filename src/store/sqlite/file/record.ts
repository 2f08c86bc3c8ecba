import { decodeEvent, encodeEvent, type PersonEvent } from '../../../model/person-event.js';
import type { RoomHead } from '../../../room/store.js';

/** Characters in a block. A commit that needs more than one of a kind is staged. */
export const BLOCK_LENGTH = 128 * 1024;

/** What a commit adds to a room's row. */
export interface Totals {
  readonly changes: number;
  readonly bytes: number;
  readonly leaseSets: number;
  /** The time of the first change. */
  readonly firstAt: number | null;
}

/** One commit, as it crosses to the worker and as the journal holds it. */
export interface CommitRecord extends Totals {
  readonly room: string;
  readonly head: RoomHead;
  /** Set if the room was unused: the floor on which it stood. */
  readonly origin: { readonly revision: number } | undefined;
  readonly purge: boolean;
  /** The id that it erases. That is never left in the journal. */
  readonly erases: string | undefined;
  /** The handle of a large commit's blocks, or 0 for a commit that has them here. */
  readonly stage: number;
  readonly changeText: string;
  readonly leaseSetText: string;
}

/** A commit that changes only the head. */
export const NO_RECORDS: Omit<CommitRecord, 'room' | 'head'> = {
  changes: 0,
  bytes: 0,
  leaseSets: 0,
  firstAt: null,
  origin: undefined,
  purge: false,
  erases: undefined,
  stage: 0,
  changeText: '',
  leaseSetText: '',
};

/** No name, line or JSON text can hold this control character. */
const SEPARATOR = '\x1e';

type Header = [
  room: string,
  revision: number,
  version: number,
  count: number,
  capacity: number | null,
  at: number,
  due: number | null,
  changes: number,
  bytes: number,
  leaseSets: number,
  firstAt: number | null,
  rare?: Pick<CommitRecord, 'origin' | 'purge' | 'erases' | 'stage'> &
    Pick<RoomHead, 'erased' | 'lastEventAt'>,
];

/** Records are simply put end to end, so that a batch of commits is one string. */
export function encodeRecord(record: CommitRecord): string {
  const { room, changes, bytes, leaseSets, firstAt, origin, purge, erases, stage } = record;
  const { revision, version, count, capacity, at, due, erased, lastEventAt } = record.head;
  const header: Header = [
    room,
    revision,
    version,
    count,
    capacity,
    at,
    due,
    changes,
    bytes,
    leaseSets,
    firstAt,
  ];
  if (origin || purge || stage || erased || lastEventAt !== undefined) {
    header.push({ origin, purge, erases, stage, erased, lastEventAt });
  }
  return JSON.stringify(header) + SEPARATOR + record.changeText + SEPARATOR + record.leaseSetText + SEPARATOR;
}

export function* decodeRecords(text: string): Generator<CommitRecord> {
  const fields = text.split(SEPARATOR);
  for (let i = 0; i + 3 < fields.length; i += 3) {
    const header: Header = JSON.parse(fields[i] as string);
    const [room, revision, version, count, capacity, at, due, changes, bytes, leaseSets, firstAt, rare] =
      header;
    const head = { revision, version, count, capacity, at, due, stored: true };
    yield {
      room,
      head: rare ? withRareMembers(head, rare.erased, rare.lastEventAt) : head,
      changes,
      bytes,
      leaseSets,
      firstAt,
      origin: rare?.origin,
      purge: rare?.purge ?? false,
      erases: rare?.erases,
      stage: rare?.stage ?? 0,
      changeText: fields[i + 1] as string,
      leaseSetText: fields[i + 2] as string,
    };
  }
}

/** An event as it crosses between threads. Events are never in the journal. */
export function lineOfEvent(event: PersonEvent): string {
  return `${event.time}\t${event.id}\t${encodeEvent(event)}\n`;
}

export function eventsIn(text: string): PersonEvent[] {
  return text
    .split('\n')
    .slice(0, -1)
    .map((line) => {
      const id = line.indexOf('\t') + 1;
      const rest = line.indexOf('\t', id) + 1;
      return decodeEvent(line.slice(id, rest - 1), Number(line.slice(0, id - 1)), line.slice(rest));
    });
}

/** A member that is not set is left out. */
export function withRareMembers(
  head: RoomHead,
  erased?: number | null,
  lastEventAt?: number | null,
): RoomHead {
  return { ...head, ...(erased && { erased }), ...(typeof lastEventAt === 'number' && { lastEventAt }) };
}
