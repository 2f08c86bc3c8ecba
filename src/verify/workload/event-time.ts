import type { TimedEvent, TimedEvents } from '../history.js';
import type { Probe } from './probe.js';
import type { Random } from './random.js';
import { play } from './scripts.js';
import { pauseAfter, type Worker } from './workers.js';

/** A person's events fall within this many seconds, which ended a minute ago in case the clocks differ. */
const SPAN = 80;
const EVENTS = 6;

/** Few times, so that some are equal. A `ttl` either runs out within the span or lasts well past the run. */
function eventOf(random: Random): TimedEvent {
  const time = 5 + 10 * random.below(6);
  return random.below(3)
    ? [time, random.pick(['a', 'b']), random.pick([null, null, 15, 3600])]
    : [time, null, null];
}

/** Delivers a person's timed events in any order, some twice, two at a time through any nodes. Then it asks. */
export function sendTimedEvents(worker: Worker, probes: Probe[]): Promise<void> {
  const { random } = worker;
  return play(worker, async (id) => {
    const distinct = Array.from({ length: EVENTS }, () => eventOf(random));
    const events = Array.from({ length: 8 }, () => random.pick(distinct));
    const origin = Date.now() - (SPAN + 60) * 1000;
    const dateOf = (seconds: number) => new Date(origin + seconds * 1000);
    const secondsOf = (text: string) => (Date.parse(text) - origin) / 1000;
    const deliver = ([seconds, zone, ttl]: TimedEvent) => {
      const { client, signal } = random.pick(probes);
      const time = dateOf(seconds);
      const terms = zone === null ? undefined : { time, data: { zone }, ...(ttl !== null && { ttl }) };
      if (random.below(3) === 0)
        return client.batch([terms ? { op: 'enter', id, ...terms } : { op: 'leave', id, time }], { signal });
      return terms ? client.enter(id, { ...terms, signal }) : client.leave(id, { time, signal });
    };

    const probe = random.pick(probes);
    const { client, signal } = probe;
    const script = await probe.record<TimedEvents>(
      { kind: 'timed-events', id, span: SPAN, events, visits: [], zone: null },
      async (script) => {
        for (let next = 0; next < events.length; next += 2)
          await Promise.all(events.slice(next, next + 2).map(deliver));
        const occupant = await client.get(id, { signal });
        script.zone = occupant ? String(occupant.data.zone) : null;
        const asked = { id: [id], by: 'data.zone', from: dateOf(0), to: dateOf(SPAN), signal };
        for await (const { from, to, data } of client.visits(asked))
          script.visits.push([secondsOf(from), to === null ? SPAN : secondsOf(to), String(data.zone)]);
      },
    );
    await pauseAfter(script, 100);
  });
}
