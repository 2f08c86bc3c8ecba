import { describe, expect, it } from 'vitest';
import { checkCount, checkList, checkTeams } from '../../bench/check.js';
import { arrivals, Crowd, lineOf, TEAMS } from '../../bench/crowd.js';
import { Renewer, Visitor } from '../../bench/load/callers.js';

const answer = (text, status = 200) => ({ status, body: Buffer.from(text) });
const json = (value, status = 200) => answer(JSON.stringify(value), status);
const [a, b, c] = [0, 1, 2].map(lineOf);
const visitor = b.replace('0000001', '0000001-7');
const formats = {
  stream: (lines) => lines.map((line) => `${line}\n`).join(''),
  snapshot: (lines) => `{"room":"hall","revision":1,"count":${lines.length},"occupants":[${lines}]}`,
  array: (lines) => `[${lines}]`,
};

describe.each(['stream', 'snapshot', 'array'] as const)('a list as a %s', (format) => {
  const write = formats[format];
  const checking = (text, status = 200) => {
    const crowd = new Crowd(3);
    // An answer that was approved must not vouch for another.
    checkList(answer(write([a, b, c])), format, crowd);
    return () => checkList(answer(text, status), format, crowd);
  };

  it.each([
    ['nobody', write([]), /no occupant/],
    ['someone missing', write([a, c]), /1 is missing/],
    ['someone twice', write([a, b, b, c]), /twice/],
    ['a stranger', write([a, b, c, lineOf(3)]), /stranger/],
    ['a visitor who has left', write([a, b, visitor, c]), /stranger/],
    ['other data', write([a, b.replace('green', 'red'), c]), /other data/],
    ['a field missing', write([a, b.replace(',"revision":1', ''), c]), /no occupant/],
    ['its end cut off', write([a, b, c]).slice(0, -1), /wrong answer/],
    ['something after its end', `${write([a, b, c])}x`, /wrong answer/],
  ])('is refused with %s', (_, text, error) => {
    expect(checking(text)).toThrow(error);
  });

  it('is refused with another status', () => {
    expect(checking(write([a, b, c]), 500)).toThrow(/status 500/);
  });

  it('must be in id order only if it is ours', () => {
    if (format === 'array') expect(checking(write([b, a, c]))).not.toThrow();
    else expect(checking(write([b, a, c]))).toThrow(/out of order/);
  });

  it('may hold visitors while there are writers', () => {
    const list = answer(write([a, b, visitor, c]));
    expect(() => checkList(list, format, new Crowd(3), { visitors: true })).not.toThrow();
  });

  it('is refused when it is stale, though it was right before', () => {
    const [crowd, list] = [new Crowd(3), answer(write([a, b, c]))];
    checkList(list, format, crowd);
    crowd.edit(1);
    expect(() => checkList(list, format, crowd)).toThrow(/other data/);
  });
});

it('refuses a wrong head count', () => {
  const snapshot = formats.snapshot([a, b, c]).replace('"count":3', '"count":4');
  expect(() => checkList(answer(snapshot), 'snapshot', new Crowd(3))).toThrow(/not a snapshot of 3/);
  expect(() => checkCount(json({ count: 3 }), 3)).not.toThrow();
  expect(() => checkCount(json({ count: 4 }), 3)).toThrow(/count is not 3/);
});

it('refuses wrong counts by team', () => {
  const result = Object.fromEntries(TEAMS.map((team) => [team, 2]));
  expect(() => checkTeams(json({ result }), 16)).not.toThrow();
  expect(() => checkTeams(json({ result: { ...result, red: 3 } }), 16)).toThrow(/other counts/);
  expect(() => checkTeams(json({ result: { ...result, pink: 0 } }), 16)).toThrow(/other counts/);
});

it('refuses a write that did not do what was asked', () => {
  const caller = new Visitor(7, ['hall'], 1);
  const occupant = { ...JSON.parse(a), id: 'user-0000000-7' };
  const checking = (body, status) => () => caller.check(json(body, status));
  expect(caller.next()).toMatch(/^PUT /);
  expect(checking({ changed: true, occupant }, 201)).not.toThrow();
  expect(checking({ changed: true, occupant }, 200)).toThrow(/status 200/);
  expect(checking({ changed: true, occupant: { ...occupant, data: {} } }, 201)).toThrow(/another occupant/);
  expect(caller.next()).toMatch(/^DELETE /);
  expect(checking({ changed: true }, 200)).not.toThrow();
  expect(checking({ changed: false }, 200)).toThrow(/changed is not true/);
});

it('refuses a renewal that was a change', () => {
  const caller = new Renewer('hall', 1, 60);
  caller.next();
  expect(() => caller.check(json({ changed: false, occupant: JSON.parse(a) }))).not.toThrow();
  expect(() => caller.check(json({ changed: true, occupant: JSON.parse(a) }))).toThrow(/changed is not/);
});

it('has everyone arrive once', () => {
  expect([...arrivals(1000, 300)].flat().sort((x, y) => x - y)).toEqual([...Array(1000).keys()]);
});
