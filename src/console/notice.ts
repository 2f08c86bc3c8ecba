import { RoomstreamError } from 'roomstream/client';
import { h } from './dom.js';

/** A place for one error. It takes no space while it has none. */
export class Notice {
  readonly element = h('div', { class: 'notice', role: 'alert' });

  /** With the `expression` that was sent, it marks the place that the server complains of. */
  show(error: unknown, expression?: string): void {
    const at = error instanceof RoomstreamError ? error.problem?.position : undefined;
    const message = error instanceof Error ? error.message : String(error);
    if (this.element.textContent === message) return;
    this.element.replaceChildren(message);
    if (expression === undefined || at === undefined) return;
    const mark = h('mark', {}, expression[at] ?? ' ');
    this.element.append(h('code', {}, expression.slice(0, at), mark, expression.slice(at + 1)));
  }

  /** For work that is tried again by itself: the banner already tells of a lost connection. */
  readonly showUnlessOffline = (error: unknown): void => {
    if (!isOffline(error)) this.show(error);
  };

  clear(): void {
    this.element.replaceChildren();
  }
}

/** No answer came from roomstream itself, though one may have come from a proxy. */
export const isOffline = (error: unknown): boolean =>
  error instanceof RoomstreamError && error.outcome !== 'refused' && !error.problem;

export const hasStatus = (error: unknown, status: number): boolean =>
  error instanceof RoomstreamError && error.status === status;
