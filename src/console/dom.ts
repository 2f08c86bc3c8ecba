type Attributes = Record<string, string | number | boolean | undefined | ((event: never) => unknown)>;
type Child = Node | string | false | undefined;

/** Makes an element. A string is always text, never markup, and a function is a listener. */
export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag: keyof SVGElementTagNameMap, attributes: Attributes, ...children: Child[]) {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

function fill<Made extends Element>(element: Made, attributes: Attributes, children: Child[]): Made {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') element.addEventListener(name.slice(2), value as EventListener);
    else if (value !== undefined && value !== false)
      element.setAttribute(name, value === true ? '' : String(value));
  }
  element.append(...children.filter((child) => child !== undefined && child !== false));
  return element;
}

/** Leaves equal text alone, so that a selection lasts and a screen reader does not repeat it. */
export function setText(element: Element, text: string): void {
  if (element.textContent !== text) element.textContent = text;
}

/** Like `replaceChildren`, but a child that stays keeps the focus. */
export function arrange(parent: Element, children: readonly Element[]): void {
  const focused = document.activeElement;
  const wanted = new Set(children);
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove();
  for (const [index, child] of children.entries())
    if (parent.children[index] !== child) parent.insertBefore(child, parent.children[index] ?? null);
  if (focused instanceof HTMLElement && focused !== document.activeElement)
    focused.focus({ preventScroll: true });
}

/** A form that is never sent, so nothing typed in it can reach a URL. */
export function form(attributes: Attributes, submit: () => unknown, ...children: Child[]): HTMLFormElement {
  const onsubmit = (event: Event) => {
    event.preventDefault();
    submit();
  };
  return h('form', { ...attributes, onsubmit }, ...children);
}

export function textInput(attributes: Attributes): HTMLInputElement {
  return h('input', { autocomplete: 'off', autocapitalize: 'off', spellcheck: 'false', ...attributes });
}

export function field(label: string, input: HTMLElement): HTMLLabelElement {
  return h('label', { class: 'field' }, h('span', {}, label), input);
}

export function card(title: string, tools: Child, ...children: Child[]): HTMLElement {
  const heading = h('header', {}, h('h2', {}, title), tools);
  return h('section', { class: 'card', 'aria-label': title }, heading, ...children);
}

/** Labels and their values. One that is undefined is left out. */
export function facts(values: Record<string, string | undefined>): HTMLElement {
  const known = Object.entries(values).filter(([, value]) => value !== undefined);
  return h('dl', {}, ...known.flatMap(([label, value]) => [h('dt', {}, label), h('dd', {}, value)]));
}

/** A name that loses its middle where space is short, since long ones often differ only at the end. */
export function nameOf(name: string): HTMLElement {
  const [, start, end] = /^(.{9,}?)(\P{M}.{5,7})$/su.exec(name) ?? [];
  return h('bdi', { class: 'name', title: name }, h('span', {}, start ?? name), end && h('span', {}, end));
}
