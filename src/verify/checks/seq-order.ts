import type { Look, Operation, Sequenced } from '../history.js';
import { type Checker, eachOf, type Fault, fault, UNJUDGED } from './checker.js';
import { people } from './people.js';

/** A write is skipped exactly if its `seq` is not above the highest seen, so the highest decides. */
export const seqOrder: Checker = (timeline) =>
  eachOf(people(timeline, timeline.all('seq-enter', 'seq-leave')), ({ steps, looks }) => {
    const sent = steps.filter(({ outcome }) => outcome === 'ok' || outcome === 'unknown');
    const answered = sent.filter(({ outcome }) => outcome === 'ok');
    const faults = [
      ...answered.map((write) => wrongAnswer(write, sent)),
      ...looks.map((look) => wrongState(look, sent)),
    ];
    return faults.find(Boolean) ?? (answered.length > 0 ? undefined : UNJUDGED);
  });

function highestBefore({ start }: Operation, writes: Sequenced[]): Sequenced | undefined {
  return writes
    .filter(({ outcome, end }) => outcome === 'ok' && end < start)
    .sort((a, b) => b.seq - a.seq)[0];
}

function wrongAnswer(write: Sequenced, sent: Sequenced[]): Fault | undefined {
  const { id, seq } = write;
  const rivals = sent.filter((other) => other !== write && other.seq >= seq && other.start <= write.end);
  if (write.stale) {
    if (rivals.some(({ stale }) => !stale)) return;
    return fault(`seq ${seq} of ${id} was skipped, though none as high can have been applied.`, [write], id);
  }
  const winner =
    highestBefore(write, rivals) ??
    rivals.find((other) => other.seq === seq && other.outcome === 'ok' && !other.stale);
  return winner && fault(`seq ${seq} of ${id} was applied after seq ${winner.seq}.`, [write, winner], id);
}

function wrongState(look: Look, sent: Sequenced[]): Fault | undefined {
  const highest = highestBefore(look, sent);
  const states = sent
    .filter(({ seq, start, stale }) => seq >= (highest?.seq ?? 0) && start <= look.end && !stale)
    .map(({ kind, number }) => (kind === 'seq-enter' ? number : undefined));
  if (states.includes(look.found) || (!highest && look.found === undefined)) return;
  const state = look.found === undefined ? 'is absent' : `is as write #${look.found} left it`;
  return fault(`${look.id} ${state}, which is not what the highest seq says.`, [look, highest], look.id);
}
