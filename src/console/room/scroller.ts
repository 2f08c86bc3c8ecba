import { h } from '../dom.js';

/** Browsers cut an element off at some tens of millions of pixels, and place it coarsely before that. */
const TALLEST = 4_000_000;
const ROW_HEIGHT = 40;
const ROWS_IN_VIEW = 10;
const LINES = 1;

/** Scrolls through any number of rows while only those in view exist. */
export class Scroller {
  /** Holds the rows from `first` up to `end`. */
  readonly rows = h('div', { class: 'rows', role: 'rowgroup' });
  readonly #track = h('div', {}, h('div', { class: 'pane' }, this.rows));
  readonly element = h('div', { class: 'scroller', role: 'table', tabindex: 0 }, this.#track);
  readonly #onMove: () => void;
  #count = 0;
  /** In rows. In a long list a pixel of the scroll bar is too coarse to hold it. */
  #top = 0;
  #scrollTop = 0;

  constructor(label: string, onMove: () => void) {
    const { element } = this;
    this.#onMove = onMove;
    element.ariaLabel = label;
    element.style.setProperty('--row', `${ROW_HEIGHT}px`);
    element.style.setProperty('--pane', `${ROWS_IN_VIEW * ROW_HEIGHT}px`);
    element.addEventListener('scroll', () => this.#followBar());
    element.addEventListener('keydown', (event) => this.#onKey(event));
    element.addEventListener('wheel', (event) => this.#onWheel(event), { passive: false });
  }

  get first(): number {
    return Math.floor(this.#top);
  }

  get end(): number {
    return Math.min(this.#count, Math.ceil(this.#top + ROWS_IN_VIEW));
  }

  get #lastTop(): number {
    return Math.max(0, this.#count - ROWS_IN_VIEW);
  }

  /** How far the scroll bar can go, in pixels. */
  get #travel(): number {
    return Math.min(this.#lastTop * ROW_HEIGHT, TALLEST);
  }

  resize(count: number): void {
    const resized = count !== this.#count;
    this.#count = count;
    this.element.ariaRowCount = String(count);
    this.#track.style.height = `${this.#travel + ROWS_IN_VIEW * ROW_HEIGHT}px`;
    // Setting the bar would stop a flick of the finger, so it is left alone while it is near enough.
    const astray = Math.abs(this.#barAt(this.#top) - this.element.scrollTop) > ROW_HEIGHT;
    if (resized && (astray || this.#top > this.#lastTop)) this.moveTo(this.#top);
    else this.#onMove();
  }

  moveTo(top: number): void {
    this.element.scrollTop = this.#barAt(top);
    this.#show(top);
  }

  #barAt(top: number): number {
    return (Math.min(top, this.#lastTop) / this.#lastTop) * this.#travel || 0;
  }

  #followBar(): void {
    const { scrollTop } = this.element;
    if (scrollTop !== this.#scrollTop) this.#show((scrollTop / this.#travel) * this.#lastTop || 0);
  }

  #show(top: number): void {
    this.#scrollTop = this.element.scrollTop;
    this.#top = Math.max(0, Math.min(top, this.#lastTop));
    this.rows.style.translate = `0 ${(this.first - this.#top) * ROW_HEIGHT}px`;
    this.#onMove();
  }

  #onKey(event: KeyboardEvent): void {
    const rows = {
      ArrowUp: -1,
      ArrowDown: 1,
      PageUp: -ROWS_IN_VIEW,
      PageDown: ROWS_IN_VIEW,
      Home: -this.#count,
      End: this.#count,
    }[event.key];
    if (rows === undefined) return;
    event.preventDefault();
    this.moveTo(Math.round(this.#top) + rows);
  }

  /** Once the bar is squeezed, the browser's own step would jump over rows. */
  #onWheel(event: WheelEvent): void {
    if (this.#travel < TALLEST || event.ctrlKey) return;
    event.preventDefault();
    this.moveTo(this.#top + event.deltaY / (event.deltaMode === LINES ? 1 : ROW_HEIGHT));
  }
}
