import { expect, it } from 'vitest';
import { Rights } from '../../src/console/rights.js';

const ROOMS = { 'acme/*': ['read'] };

it.each([{ rooms: ROOMS }, { rooms: JSON.stringify(ROOMS) }, { 'https://app.example/rooms': ROOMS }])(
  'the page reads the rights in %j',
  async (claims) => {
    const token = `x.${Buffer.from(JSON.stringify({ sub: 'dana', ...claims })).toString('base64url')}.x`;
    const rights = await Rights.of(undefined, token);
    expect([rights.has('read', 'acme/doc'), rights.has('write', 'acme/doc')]).toEqual([true, false]);
  },
);
