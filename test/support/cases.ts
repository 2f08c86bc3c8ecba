/** How many of a costly property's seeded cases to run: all under `test:all`, and the first quarter under `npm test`. */
export const cases = (all: number) => (process.env.MODE === 'all' ? all : Math.ceil(all / 4));
