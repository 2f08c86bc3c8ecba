import { expect, it } from 'vitest';
import { signToken } from '../../src/index.js';
import { runCommand } from '../support/command.js';
import { serve } from '../support/http.js';

const SECRET = 'a secret of at least thirty-two bytes';

it("the command and embedded code each withdraw one user's tokens", async () => {
  const { url, rooms, get } = await serve({ writeToken: 'writes', jwtSecret: SECRET });
  const tokens = await Promise.all(
    ['dana', 'ashley', 'brett'].map((sub) => signToken({ sub, rooms: { r: ['read'] } }, SECRET)),
  );
  const [refused, done, { before }] = await Promise.all([
    runCommand(['withdraw', 'brett', '--url', url, '--token', tokens[2]]),
    runCommand(['withdraw', 'dana', '--url', url, '--token', 'writes']),
    rooms.withdrawTokens('ashley'),
  ]);
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining('service token') });
  expect(done).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^Withdrew the tokens of "dana" .* \d{4}-/),
  });
  expect(Date.parse(before)).toBeLessThanOrEqual(Date.now());
  const replies = await Promise.all(tokens.map((token) => get('r', { authorization: `Bearer ${token}` })));
  expect(replies.map(({ body }) => body.code)).toEqual(['token-withdrawn', 'token-withdrawn', undefined]);
});
