import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { scratchDirectory } from '../../support/stores.js';
import { killRepeatedly } from './kills.js';

test('SIGKILL under load loses no acknowledged write or webhook, and leaves no part of a commit', async () => {
  const tally = await killRepeatedly(scratchDirectory(), { kills: 4, seed: 1 });
  expect(tally.kills).toBe(4);
  expect(tally.acknowledged).toBeGreaterThan(0);
  expect(tally.delivered).toBeGreaterThan(0);
});

test('the trial notices a store that forgets', async () => {
  const directory = scratchDirectory();
  const forget = () => rmSync(directory, { recursive: true });
  await expect(killRepeatedly(directory, { kills: 20, seed: 1 }, forget)).rejects.toThrow(
    /was answered up to|a reader saw/,
  );
});
