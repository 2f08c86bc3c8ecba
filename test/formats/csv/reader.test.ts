import { parse } from 'csv-parse/sync';
import { stringify } from 'csv-stringify/sync';
import { expect, test } from 'vitest';
import { fixture, GUESTS, read, refusal } from '../reading.js';

const CSV = fixture('guests.csv');
const table = parse(CSV);
const saved = (options, change = (row) => row) => stringify(table.map(change), options);

test.each(
  Object.entries({
    semicolons: saved({ delimiter: ';' }),
    tabs: saved({ delimiter: '\t' }),
    bars: saved({ delimiter: '|' }),
    'every cell quoted': saved({ quoted: true, quoted_empty: true }),
    'a space after each comma': saved({ delimiter: ', ', quoted_match: /,/ }),
    "Excel's sep= line": `sep=;\r\n${saved({ delimiter: ';' })}`,
    'a sep= line for an unusual delimiter': `\ufeffsep=~\n${saved({ delimiter: '~' })}`,
    'a title': `Guests\n${CSV}`,
    'a title with other delimiters': `Guests, March, final\n${saved({ delimiter: ';' })}`,
    'a padded title and notes': `Guests,,,,,\nExported,2026-05-01,,,,\n,,,,,\n${CSV}`,
    'a title in brackets': `[Draft] Guests\n${CSV}`,
    'a title with an odd quote': `"Big night\n${CSV}`,
    'a title over two lines': `"Guests\nof March",,\n${CSV}`,
    'a Markdown fence': `\`\`\`csv\n${CSV}\`\`\`\n`,
    ID: CSV.replace('id', 'ID'),
    'a padded Id': CSV.replace('id', '" Id "'),
    'the id last': saved({}, ([id, ...rest]) => [...rest, id]),
    'empty columns on both sides': saved({}, (row) => ['', ...row, '', '']),
    'empty cells past the header': saved({}, (row, index) => (index ? [...row, ''] : row)),
    'a last empty cell left out': CSV.replace('2026-03-20,', '2026-03-20'),
    'rows of empty cells': CSV.replace('brett', ',,,,,\n"",""\nbrett'),
  }),
)('the same room with %s', async (_what, file) => {
  expect(await read(file)).toEqual(GUESTS);
});

test.each([
  ['id\na\n1e3', { a: {}, '1e3': {} }],
  ['Guests, March\nid,name\na,Dana', { a: { name: 'Dana' } }],
  ['"first\nname",id\nDana,a', { a: { 'first\nname': 'Dana' } }],
  ['id;name, first\na;Dana, D.', { a: { 'name, first': 'Dana, D.' } }],
  ['id,height,name\na,5\'11",Dana "D" Lee', { a: { height: '5\'11"', name: 'Dana "D" Lee' } }],
  ['id,name\n" a "," Dana "\n b , Brett ', { ' a ': { name: ' Dana ' }, b: { name: 'Brett' } }],
  ['id\tx\ty\na\t\t1', { a: { x: '', y: '1' } }],
  ['| id | name |\n|----|:---|\n| a | Dana |', { a: { name: 'Dana' } }],
  ['id,data\na,"{""n"":1}"\nb,\nc,hello', { a: { n: 1 }, b: {}, c: { data: 'hello' } }],
  ['id,data,enteredAt,revision\nnew', { new: {} }],
  ['Id,Data,Entered At\na,{},2026-01-01', { a: {} }],
  ['id,data,name\na,[1],Dana', { a: { data: '[1]', name: 'Dana' } }],
  ['id,data.team,data.home.city\na,red,Oslo\nb,,', { a: { team: 'red', home: { city: 'Oslo' } }, b: {} }],
  ["id,note\n'=a,'=b", { "'=a": { note: "'=b" } }],
  ['id,score\nsummit,3\na,1\n\nb', { summit: { score: '3' }, a: { score: '1' }, b: { score: '' } }],
  ['id,name\nSum,Dana', { Sum: { name: 'Dana' } }],
])('%j', async (file, room) => {
  expect(await read(file)).toEqual(room);
});

test('__proto__ is a column like any other', async () => {
  expect(JSON.stringify(await read('id,__proto__\na,x'))).toBe('{"a":{"__proto__":"x"}}');
  expect(JSON.stringify(await read('id,data.__proto__.y\na,x'))).toBe('{"a":{"__proto__":{"y":"x"}}}');
});

test('idColumn names the column, and settles a choice', async () => {
  expect(await read('Title\nid;Badge No\n1;a', { idColumn: 'badge no' })).toEqual({ a: { id: '1' } });
  expect(await read('id,ID\n1,a', { idColumn: 'ID' })).toEqual({ a: { id: '1' } });
  expect(await refusal('id\na', { idColumn: 'badge' })).toMatchObject({ code: 'no-id-column' });
});

test.each([
  ['Guests\n\nname;team\nDana;red', 'no-id-column', 3, /no "id" column among "name", "team"/],
  ['name,state\nDana,ID\nBrett,CA', 'no-id-column', 1, /among "name", "state"/],
  ['language,name\nen,Dana\nid,Brett\nfr,Chris', 'no-id-column', 1, /among "language", "name"/],
  ['<html><body>502 Bad Gateway</body></html>', 'no-id-column', 1, /Bad Gateway/],
  ['id,name,ID\na,Dana,b', 'ambiguous-id-column', 1, /"id" and "ID"/],
  ['id,name\na,"x\ny"\nb,Lee, Dana', 'malformed-csv', 4, /Too many cells: the header has 2.*"Dana"/],
  ['id\na\nid\nb', 'ambiguous-line', 3, /allRows=true/],
  ['id,name,\na,Lee,Dana', 'malformed-csv', 2, /Too many cells/],
  ['Title\r\nid,name\r\n\r\na,"Dana\r\nb,Brett\r\n', 'malformed-csv', 4, /never closed/],
  ['id,name\na,"Dana\nb,"Brett"\nc,Chris', 'malformed-csv', 2, /left open/],
  ['id,"name\na,Dana', 'malformed-csv', 1, /never closed/],
  ['id,namea,Danab,Brett', 'malformed-csv', 1, /--data-binary/],
  ['id,name\na,Dana\n,Brett', 'invalid-id', 3, /is empty/],
  ['sep=,\nid,name\na,Dana\na,Brett', 'duplicate-id', 4, /on line 3 too/],
  ['id,data\na,"{""n"":1"', 'malformed-json', 2, /not valid JSON/],
  ['id,data\na,"{""n"":12345678901234567891}"', 'unsafe-number', 2, /as a string/],
  ['id,data,note\na,{},\nb,{},late', 'invalid-row', 3, /"note" would be lost/],
  ['id,data,data.n\na,"{""n"":1}",1\nb,"{""n"":1}",2', 'invalid-row', 3, /"data.n" would be lost/],
  ['id,data.a,data.a.b\nx,1,2', 'invalid-row', 2, /Two columns give a value/],
])('refuses %j', async (file, code, line, detail) => {
  expect(await refusal(file)).toMatchObject({ code, line, detail: expect.stringMatching(detail) });
});

test('lines are counted through a long file with quoted line breaks', async () => {
  const rows = Array.from({ length: 9000 }, (_, n) => `${n},"one\r\ntwo"\r\n`).join('');
  expect(await refusal(`Title\r\nid,note\r\n${rows}x,y,z`, { piece: 999 })).toMatchObject({ line: 18_003 });
});
