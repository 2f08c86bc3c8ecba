import { buffer } from 'node:stream/consumers';
import { ZipFile } from 'yazl';

const RELATIONSHIPS = 'http://schemas.openxmlformats.org/officeDocument/2006/relationships';
const escaped = (text) => text.replace(/[&<"]/g, (character) => `&#${character.charCodeAt(0)};`);

export function zip(parts) {
  const archive = new ZipFile();
  for (const [name, text] of Object.entries(parts)) archive.addBuffer(Buffer.from(text), name);
  archive.end();
  return buffer(archive.outputStream);
}

/**
 * The parts of a workbook. A sheet is its rows, and one whose name starts with `_` is hidden. A cell is a
 * text, a number, `[number, format]` with the format's pattern or built-in id, or `{xml}` to follow `<c`.
 */
export function workbookParts(sheets, { date1904 = false } = {}) {
  const strings = [];
  const formats = [0];
  const cell = (value, reference) => {
    if (value === '') return '';
    if (value.xml) return `<c r="${reference}"${value.xml}</c>`;
    if (typeof value === 'string') return `<c r="${reference}" t="s"><v>${strings.push(value) - 1}</v></c>`;
    const [number, format] = [value].flat();
    return `<c r="${reference}" s="${format ? formats.push(format) - 1 : 0}"><v>${number}</v></c>`;
  };
  const row = (cells, index) => {
    const xml = cells.map((value, column) => cell(value, `${String.fromCharCode(65 + column)}${index + 1}`));
    return cells.length > 0 ? `<row r="${index + 1}">${xml.join('')}</row>` : '';
  };
  const related = (...targets) => {
    const each = ([type, target], n) =>
      `<Relationship Id="r${n}" Type="${RELATIONSHIPS}/${type}" Target="${target}"/>`;
    return `<Relationships>${targets.map(each).join('')}</Relationships>`;
  };
  const names = Object.keys(sheets);
  const sheetParts = names.map((name, n) => [
    `xl/worksheets/sheet${n}.xml`,
    `<?xml version="1.0"?>\r\n<worksheet><sheetData>${sheets[name].map(row).join('')}</sheetData></worksheet>`,
  ]);
  const listed = names.map(
    (name, n) => `<sheet name="${escaped(name)}" r:id="r${n}"${name[0] === '_' ? ' state="hidden"' : ''}/>`,
  );
  const custom = formats.map((format, n) =>
    typeof format === 'string' ? `<numFmt numFmtId="${200 + n}" formatCode="${escaped(format)}"/>` : '',
  );
  const styles = formats.map(
    (format, n) => `<xf numFmtId="${typeof format === 'string' ? 200 + n : format}"/>`,
  );
  return {
    ...Object.fromEntries(sheetParts),
    '_rels/.rels': related(['officeDocument', 'xl/workbook.xml']),
    'xl/workbook.xml': `<workbook><workbookPr date1904="${date1904}"/><sheets>${listed.join('')}</sheets></workbook>`,
    'xl/_rels/workbook.xml.rels': related(
      ...names.map((_, n) => ['worksheet', `worksheets/sheet${n}.xml`]),
      ['styles', 'styles.xml'],
      ['sharedStrings', '/xl/sharedStrings.xml'],
    ),
    'xl/styles.xml': `<styleSheet><numFmts>${custom.join('')}</numFmts><cellStyleXfs><xf numFmtId="9"/></cellStyleXfs><cellXfs>${styles.join('')}</cellXfs></styleSheet>`,
    'xl/sharedStrings.xml': `<sst>${strings.map((text) => `<si><t>${escaped(text)}</t></si>`).join('')}</sst>`,
  };
}

export const workbook = (sheets, options = {}) => zip(workbookParts(sheets, options));
