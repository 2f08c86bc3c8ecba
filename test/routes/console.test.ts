import { expect, it } from 'vitest';
import { serve } from '../support/http.js';

it('the console needs no token, and comes with a policy that allows only its own files', async () => {
  const { get } = await serve({ writeToken: 'secret' });
  const { status, headers } = await get('/console');
  expect(status).toBe(200);
  expect(headers['content-security-policy']).toMatch(/^default-src 'none'; .*frame-ancestors 'none'/);
  expect(headers['content-security-policy']).not.toMatch(/unsafe|\*|:/);
  expect((await get('/console/main.js')).text).toContain('from"../client.js"');
  expect((await get('/console/')).headers.location).toBe('../console');
});

it('it can be turned off', async () => {
  const { get } = await serve({ console: false });
  expect((await get('/')).headers.location).toBe('/docs');
  for (const path of ['/console', '/console/main.js']) expect((await get(path)).status).toBe(404);
});
