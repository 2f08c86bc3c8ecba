import { linesOf, person, rows, seconds } from './traffic.js';
import { type Load, MiB } from './trial.js';

export const visitors: Load<{
  heapMiB: number;
  flags: string[];
  shifts: number;
  people: number;
  bytes: number;
}> = {
  name: 'visitors',
  must: 'More visitors than the heap holds get an answer, or a refusal that names the limit',
  full: { heapMiB: 256, flags: [], shifts: 50, people: 5000, bytes: 1000 },
  small: { heapMiB: 96, flags: [`--max-memory-bytes=${8 * MiB}`], shifts: 40, people: 50, bytes: 10_000 },
  async run(trial, { flags, shifts, people, bytes }) {
    const server = await trial.serve(trial.directory(), ...flags);
    const data = { note: 'x'.repeat(bytes) };
    for (let shift = 0; shift < shifts; shift++)
      await server.served('POST', '/r/occupants?mode=replace', rows(people, data, shift * people));

    const before = (await server.probe('memory')).held;
    const elapsed = await seconds(async () => {
      const { statusCode, body } = await server.open('/r/visitors');
      if (statusCode !== 200) {
        const { limit, detail } = await body.json();
        return trial.exactly(`refusals that name --${limit}`, Number(detail.includes(`--${limit}`)), 1);
      }
      const held = (await server.probe('memory')).held - before;
      trial.between('part of them held while they are sent', held / (shifts * people * bytes), 0.01, 0.5);
      let listed = 0;
      for await (const line of linesOf(body))
        listed += Number(line.id === person(listed) && line.data.note === data.note);
      trial.exactly('visitors listed, whole and in order', listed, shifts * people);
    });
    trial.note('seconds', elapsed);
    await server.served('PUT', '/r/occupants/dana');
  },
};

export const paging: Load<{ heapMiB: number; people: number; pages: number }> = {
  name: 'paging',
  must: 'Two clients that page one room at different revisions are each as fast as one alone',
  full: { heapMiB: 512, people: 100_000, pages: 100 },
  small: { heapMiB: 96, people: 2000, pages: 10 },
  async run(trial, { people, pages }) {
    const server = await trial.serve(trial.directory());
    for (const revision of [1, 2, 3]) await server.served('POST', '/r/occupants', rows(people, { revision }));
    const limit = people / pages;
    let wrong = 0;
    const read = async (at: number, page: number) => {
      const after = page ? `&after=${person(page * limit - 1)}` : '';
      const { occupants } = await server.json('GET', `/r/snapshot?at=${at}&limit=${limit}${after}`);
      const right = occupants.filter(
        ({ id, data }, n) => id === person(page * limit + n) && data.revision === at,
      );
      wrong += limit - right.length;
    };
    /** The median milliseconds of a page, and the changes read from the log after each client's first. */
    const pageThrough = async (...clients: number[]) => {
      for (const at of clients) await read(at, 0);
      await server.probe('reset');
      const taken = [];
      for (let page = 1; page < pages; page++)
        for (const at of clients) taken.push(await seconds(() => read(at, page)));
      const { logChanges } = await server.probe('read');
      return { logChanges, ms: taken.sort((a, b) => a - b)[taken.length >> 1] * 1000 };
    };

    await server.probe('reset');
    await read(1, 0);
    trial.atLeast('changes read for the first page', (await server.probe('read')).logChanges, people);
    const [alone, together] = [await pageThrough(1), await pageThrough(1, 2)];
    trial.exactly('changes read for later pages', alone.logChanges + together.logChanges, 0);
    trial.exactly('occupants wrong or missing', wrong, 0);
    trial.note('ms a page, alone', alone.ms);
    trial.note('ms a page, in turns', together.ms);
    trial.timeAtMost('the one over the other', together.ms / alone.ms, 1.5);
  },
};
