import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { serve } from '../support/http.js';
import { findProgram, lacking } from '../support/programs.js';

const DANA = 'r/occupants/dana';

test.skipIf(lacking('curl', findProgram('curl'), 'requests from curl'))("curl's defaults work", async () => {
  const { urlOf } = await serve();
  const curl = async (...args) =>
    JSON.parse((await promisify(execFile)('curl', ['-sS', ...args, urlOf(DANA)])).stdout);
  expect(await curl('-X', 'PUT')).toMatchObject({ revision: 1 });
  expect(await curl('-X', 'PUT', '-d', '{"data":{"a":"b=c&d"}}')).toMatchObject({
    occupant: { data: { a: 'b=c&d' } },
  });
  expect(await curl('-X', 'PUT', '-H', 'content-type:', '-d', '\ufeff{"data":{}}\r\n')).toMatchObject({
    revision: 3,
  });
  expect(await curl('-X', 'DELETE', '-H', 'content-type: application/json')).toEqual({
    revision: 4,
    changed: true,
  });
});
