import { Problem } from '../../src/model/problem.js';
import { report } from './reading.js';

const TEXT = String.raw`"(?:[^"\\]|\\.)*"`;
const ADVICE = new RegExp(String.raw`${TEXT}|\b([a-zA-Z]+)=(${TEXT}|[\w.$@,-]*[\w$])`, 'g');

/** An option's value as the route would pass it on. */
export function typed(name, text) {
  if (name === 'table' && text !== 'all') return Number(text);
  return text === 'true' || text === 'false' ? text === 'true' : text;
}

/** The options that a message names, each by itself. */
export function adviceIn(message) {
  const named = [...message.matchAll(ADVICE)].filter(([, name]) => name);
  return named.map(([, name, value]) => ({
    [name]: typed(name, value[0] === '"' ? JSON.parse(value) : value),
  }));
}

/** Every room that a user can reach by doing nothing but what the refusals say. */
export async function roomsByAdvice(file, options = {}, steps = 3) {
  try {
    return [(await report(file, options)).room];
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    const untried = adviceIn(error.message).filter((way) =>
      Object.keys(way).some((name) => options[name] !== way[name]),
    );
    const ways = steps > 0 ? untried : [];
    return (
      await Promise.all(ways.map((way) => roomsByAdvice(file, { ...options, ...way }, steps - 1)))
    ).flat();
  }
}
