import { checkStatus, wrong } from '../check.js';
import { ask, requestText } from '../load/connection.js';
import { Figure, limit } from '../samples.js';
import { type Scenario, scaled } from '../scenario.js';
import { Roomstream } from '../servers/roomstream.js';

const [HOUR, DAY, DAYS] = [3_600_000, 86_400_000, 30];
const BATCH = 5000;
/** A day is four stays of an hour and a half, two hours apart. */
const [STAYS, STAY] = [4, 1.5 * HOUR];

/** Each day's operations in the order of arrival. Every tenth comes one to three days late. */
function arrivals(people: number, start: number): string[] {
  const days: string[][] = Array.from({ length: DAYS + 3 }, () => []);
  let count = 0;
  for (let day = 0; day < DAYS; day++) {
    for (let event = 0; event < 2 * STAYS; event++) {
      for (let person = 0; person < people; person++) {
        const entered = start + day * DAY + (8 + 2 * (event >> 1)) * HOUR + person * 100;
        const time = new Date(entered + (event % 2) * STAY).toISOString();
        const what = event % 2 ? '"op":"leave"' : `"op":"enter","data":{"zone":"z${(person + event) % 20}"}`;
        const late = (++count + event + day) % 10 === 0 ? 1 + (count % 3) : 0;
        days[day + late]?.push(`{${what},"id":"p${person}","time":"${time}"}`);
      }
    }
  }
  return days.flat();
}

/** A month of a building of 5,000, under a heap of 256 MB. */
export const eventTime: Scenario = {
  rounds: 1,
  async *run(lab, settings) {
    const people = scaled(5000, settings);
    const start = (Math.floor(Date.now() / DAY) - DAYS - 1) * DAY;
    const operations = arrivals(people, start);
    const [load, day, month] = [
      new Figure('roomstream', '/s'),
      new Figure('roomstream', 'ms'),
      new Figure('roomstream', 'ms'),
    ];
    while (load.values.length < settings.rounds) {
      const server = await Roomstream.start(lab, undefined, undefined, {
        ROOMSTREAM_KEEP_SECONDS: String((2 * DAYS * DAY) / 1000),
        NODE_OPTIONS: '--max-old-space-size=256',
      });
      const began = performance.now();
      for (let from = 0; from < operations.length; from += BATCH) {
        const body = `{"operations":[${operations.slice(from, from + BATCH)}]}`;
        checkStatus(await ask(server.port, requestText('POST', '/v1/rooms/hq/batch', body)), 200);
      }
      load.add((1000 * operations.length) / (performance.now() - began));

      const timeHours = async (firstDay: number, days: number) => {
        const [from, to] = [firstDay, firstDay + days].map((n) => new Date(start + n * DAY).toISOString());
        const asked = performance.now();
        const answer = await server.get(
          `/v1/rooms/hq/collect?over=visits&collector=groupingBy(id,summing(seconds))&from=${from}&to=${to}`,
        );
        const ms = performance.now() - asked;
        checkStatus(answer, 200);
        const seconds: number[] = Object.values(JSON.parse(answer.body.toString()).result);
        if (
          seconds.length !== people ||
          seconds.some((sum) => Math.abs(sum - (days * STAYS * STAY) / 1000) > 0.01)
        )
          wrong('other hours', answer.body.toString());
        return ms;
      };
      day.add(await timeHours(DAYS / 2, 1));
      month.add(await timeHours(0, DAYS));
      await server.stop();
    }
    yield { work: 'Loading 1.2M timed events, a tenth of them late', ours: load, peer: limit(20_000, '/s') };
    yield { work: 'Hours by person for a day of those', ours: day, peer: limit(1000, 'ms') };
    yield { work: 'Hours by person for the month', ours: month, peer: limit(10_000, 'ms') };
  },
};
