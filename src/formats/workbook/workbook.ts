import { posix } from 'node:path';
import type { Account } from '../../budget/budget.js';
import { type Limits, limitExceeded } from '../../model/limits.js';
import { Problem } from '../../model/problem.js';
import type { Pace } from '../../stream/pace.js';
import { type Archive, damaged } from './archive.js';
import { formatOf, stringText } from './cell-text.js';
import { MergedCells } from './merged-cells.js';
import { readXml, type XmlListener } from './xml.js';

export interface Sheet {
  readonly name: string;
  readonly part: string;
  readonly hidden: boolean;
}

interface Relationship {
  readonly type: string;
  readonly part: string;
}

/** Roughly what a string or a small object takes beside its text. */
const ITEM_BYTES = 48;

/** Gathers a string from its runs, without the pronunciation guides that Japanese text may carry. */
export class RichText {
  #text = '';
  #inGuide = false;

  constructor(readonly limits: Limits) {}

  open(name: string): void {
    if (name === 'rPh') this.#inGuide = true;
  }

  close(name: string, text: string): void {
    if (name === 'rPh') this.#inGuide = false;
    else if (name === 't' && !this.#inGuide) this.#text += text;
    if (this.#text.length > this.limits.maxLineBytes) throw limitExceeded('maxLineBytes', this.limits);
  }

  take(): string {
    const text = stringText(this.#text);
    this.#text = '';
    return text;
  }
}

/** What all the sheets of a workbook share. */
export class Workbook {
  readonly sheets: Sheet[] = [];
  readonly strings: string[] = [];
  /** The number format of each cell style. */
  readonly formats: string[] = [];
  from1904 = false;
  readonly #archive: Archive;
  readonly #account: Account;
  readonly #pace: Pace;

  constructor(
    archive: Archive,
    readonly limits: Limits,
    account: Account,
    pace: Pace,
  ) {
    this.#archive = archive;
    this.#account = account;
    this.#pace = pace;
  }

  async load(): Promise<void> {
    const partOf = (related: Map<string, Relationship>, type: string) =>
      [...related.values()].find((each) => each.type === type && this.#archive.has(each.part))?.part;
    const main = partOf(await this.#relationships(''), 'officeDocument') ?? 'xl/workbook.xml';
    if (!/workbook[^/]*\.xml$/i.test(main) || !this.#archive.has(main)) {
      const detail =
        'The file is a zip archive, but no .xlsx workbook. Unpack it, or save it as .xlsx or CSV.';
      throw new Problem(415, 'unreadable-file', detail);
    }
    const related = await this.#relationships(main);
    await this.#loadSheets(main, related);
    const [styles, strings] = [partOf(related, 'styles'), partOf(related, 'sharedStrings')];
    if (styles) await this.#loadFormats(styles);
    if (strings) await this.#loadStrings(strings);
  }

  mergedCells(part: string): Promise<MergedCells> {
    return MergedCells.of(this.#archive.read(part), this.#account);
  }

  read(part: string, listener: XmlListener, { again = false } = {}): Promise<void> {
    return readXml(this.#archive.read(part, { again }), listener, this.limits, this.#pace);
  }

  /** A slice of a string keeps the whole alive, so what is kept is copied. */
  #keep(text = ''): string {
    this.#account.grow(2 * text.length + ITEM_BYTES);
    return text.length < 13 ? text : Buffer.from(text, 'utf16le').toString('utf16le');
  }

  async #relationships(part: string): Promise<Map<string, Relationship>> {
    const folder = posix.dirname(part);
    const name = posix.join(folder, '_rels', `${posix.basename(part)}.rels`);
    const related = new Map<string, Relationship>();
    if (!this.#archive.has(name)) return related;
    await this.read(name, {
      open: (tag, attribute) => {
        if (tag !== 'Relationship') return;
        related.set(this.#keep(attribute('Id')), {
          type: this.#keep(posix.basename(attribute('Type') ?? '')),
          part: this.#keep(posix.resolve('/', folder, attribute('Target') ?? '').slice(1)),
        });
      },
    });
    return related;
  }

  #loadSheets(main: string, related: Map<string, Relationship>): Promise<void> {
    return this.read(main, {
      open: (tag, attribute) => {
        if (tag === 'workbookPr') this.from1904 ||= /^(?:1|true)$/.test(attribute('date1904') ?? '');
        // A macro module is listed as a sheet, and has no part.
        if (tag !== 'sheet' || attribute('id') === '') return;
        const target = related.get(attribute('id') ?? '');
        if (!target) throw damaged('a sheet is missing');
        if (target.type !== 'worksheet') return;
        const hidden = (attribute('state') ?? 'visible') !== 'visible';
        this.sheets.push({
          name: this.#keep(stringText(attribute('name') ?? '')),
          part: target.part,
          hidden,
        });
      },
    });
  }

  #loadFormats(part: string): Promise<void> {
    const custom = new Map<number, string>();
    // Conditional and named styles have `numFmt` and `xf` elements too.
    let section = '';
    return this.read(part, {
      open: (tag, attribute) => {
        if (tag === 'numFmts' || tag === 'cellXfs') section = tag;
        else if (tag === 'numFmt' && section === 'numFmts')
          custom.set(Number(attribute('numFmtId')), this.#keep(attribute('formatCode')));
        else if (tag === 'xf' && section === 'cellXfs')
          this.formats.push(this.#keep(formatOf(Number(attribute('numFmtId') ?? 0), custom)));
      },
      close: (tag) => {
        if (tag === section) section = '';
      },
    });
  }

  #loadStrings(part: string): Promise<void> {
    const rich = new RichText(this.limits);
    return this.read(part, {
      open: (tag) => rich.open(tag),
      close: (tag, text) => {
        if (tag === 'si') this.strings.push(this.#keep(rich.take()));
        else rich.close(tag, text);
      },
    });
  }
}
