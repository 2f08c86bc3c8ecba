const [ana, bo] = ['ana', 'bo'].map((id) => ({ id, email: `${id}@x.org` }));
const BOTH = { ana: { email: 'ana@x.org' }, bo: { email: 'bo@x.org' } };
const BARE = { ana: {}, bo: {} };
const BY_EMAIL = { 'ana@x.org': { name: 'Ana' }, 'bo@x.org': { name: 'Bo' } };
const named = Object.entries(BY_EMAIL).map(([email, data]) => ({ email, ...data }));

/** What it is, the values at the top of the file, the right room, and the options that a user needs for it. */
export const DOCUMENTS = [
  ['a wrapper', [{ users: [ana, bo] }], BOTH],
  ['a wrapper with counts', [{ totalSize: 2, done: true, records: [ana, bo], query: 'all' }], BOTH],
  ['a wrapper in a wrapper', [{ data: { team: { members: [ana, bo] } }, meta: { page: 1 } }], BOTH],
  ['a wrapper with a version for a key', [{ v2: { users: [ana, bo] } }], BOTH],
  [
    'a wrapper with lists of other things',
    [
      {
        schemas: ['urn:list'],
        errors: [],
        links: [{ id: 'self' }],
        facets: [{ count: 2 }],
        Resources: [ana, bo],
      },
    ],
    BOTH,
  ],
  ['a wrapper with a name', [{ name: 'Planning', meeting_id: 7, items: [ana, bo] }], BOTH],
  [
    'pages, the last one empty',
    [{ value: [ana], next: 'p2' }, { value: [bo], next: 'p3' }, { value: [] }],
    BOTH,
  ],
  ['two lists', [{ teams: [{ id: 'red' }], users: [ana, bo] }], BOTH, { rows: 'users' }],
  [
    'users without ids beside teams with them',
    [{ teams: [{ id: 'red' }], users: named }],
    BY_EMAIL,
    { rows: 'users', idColumn: 'email' },
  ],
  ['a key with a dot in it', [{ 'a.b': [ana, bo], c: [{ id: 1 }] }], BOTH, { rows: '"a.b"' }],
  ['ids', [['ana', 'bo']], BARE],
  ['numbers', [[7, 8]], { 7: {}, 8: {} }],
  ['ids in a wrapper', [{ ok: true, members: ['ana', 'bo'], response_metadata: { next_cursor: '' } }], BARE],
  ['ids with a hole', [['ana', null, 'bo']], BARE, { skipEmptyIds: true }],
  ['an object keyed by id', [{ ana: BOTH.ana, bo: BOTH.bo }], BOTH],
  [
    'an object keyed by id, with lists in it',
    [{ u1: { groups: [{ id: 'g' }] }, u2: { groups: [] } }],
    { u1: { groups: [{ id: 'g' }] }, u2: { groups: [] } },
  ],
  ['an object keyed by id in a wrapper', [{ count: 2, users: BY_EMAIL }], BY_EMAIL],
  ['an object keyed by id, with one entry', [{ ana: BOTH.ana }], { ana: BOTH.ana }, { rows: '$' }],
  ['an object keyed by position', [{ 0: ana, 1: bo }], BOTH],
  ['an object whose entries repeat their keys', [{ ana, bo }], BOTH],
  ['names by address', [{ 'ana@x.org': 'Ana' }], { 'ana@x.org': { value: 'Ana' } }],
  [
    'a table as arrays',
    [{ range: 'A1:B3', values: [['id', 'email'], Object.values(ana), Object.values(bo)] }],
    BOTH,
  ],
  [
    'an id in a nested field',
    [
      { _id: { $oid: 'ana' }, ...BOTH.ana },
      { _id: { $oid: 'bo' }, ...BOTH.bo },
    ],
    BOTH,
    { idColumn: '_id.$oid' },
  ],
  [
    'edges and nodes',
    [{ data: { users: { edges: [{ node: ana }, { node: bo }] } } }],
    { ana: { node: BOTH.ana }, bo: { node: BOTH.bo } },
    { idColumn: 'node.id' },
  ],
  [
    'search hits',
    [{ took: 3, hits: { total: { value: 1 }, hits: [{ _id: 'ana', _source: BOTH.ana }] } }],
    { ana: { _source: BOTH.ana } },
    { idColumn: '_id' },
  ],
  [
    'rows that each name two people',
    [{ user: { id: 'ana' }, by: { id: 'hal' } }],
    { ana: { by: { id: 'hal' } } },
    { idColumn: 'user.id' },
  ],
  [
    'rows with tags and no id',
    [{ email: 'ana@x.org', tags: ['a', 'b'] }],
    { 'ana@x.org': { tags: ['a', 'b'] } },
    { idColumn: 'email' },
  ],
  [
    'rows with groups and no id',
    [
      { email: 'ana@x.org', groups: [{ id: 'g' }] },
      { email: 'bo@x.org', groups: [] },
    ],
    { 'ana@x.org': { groups: [{ id: 'g' }] }, 'bo@x.org': { groups: [] } },
    { idColumn: 'email' },
  ],
  ['a first row with no id', [{ name: 'Guest' }, ana, bo], BOTH, { skipEmptyIds: true }],
  [
    'a row with an empty id',
    [{ participants: [ana, { id: '', name: 'Guest' }, bo] }],
    BOTH,
    { skipEmptyIds: true },
  ],
  ['someone twice', [[{ id: 'ana', email: '' }, bo, ana]], BOTH, { duplicates: 'last' }],
];
