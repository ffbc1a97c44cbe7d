/** Builds elements. A string only ever becomes a text node or an attribute's value, never markup. */

/** @typedef {Node | string | number | false | null | undefined} Child */
/** @typedef {Record<string, string | number | boolean | null | undefined | ((event: any) => unknown)>} Attributes */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes | string} [attributes] a string is the class; a function is the listener for `onEVENT`
 * @param {Child[]} children
 */
export function h(tag, attributes = {}, ...children) {
  return dress(document.createElement(tag), attributes, children);
}

/**
 * @param {keyof SVGElementTagNameMap} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function svg(tag, attributes, ...children) {
  return dress(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** The attributes of a field whose text the browser must leave as it was typed. */
export const VERBATIM = {
  autocomplete: "off",
  autocapitalize: "off",
  autocorrect: "off",
  spellcheck: "false",
};

/**
 * @param {Element} parent
 * @param {Child[]} children
 */
export function fill(parent, ...children) {
  const shown = children.filter((child) => child || child === 0);
  parent.replaceChildren(...shown.map((child) => (child instanceof Node ? child : String(child))));
}

const LONGEST_CLICK_MS = 1000;
let click = Promise.resolve();

addEventListener("pointerdown", () => {
  click = new Promise((resolve) => {
    addEventListener("click", () => setTimeout(resolve), { once: true });
    setTimeout(resolve, LONGEST_CLICK_MS);
  });
});

/** Await this before redrawing a list: a click is lost if its target moves between press and release. */
export function betweenClicks() {
  return click;
}

/** @type {WeakMap<Element, Map<string, { source: string, element: Element }>>} */
const drawn = new WeakMap();

/**
 * Show one element for each item. Those of unchanged items stay in place, and so do focus and selection.
 * @template Item
 * @param {Element} parent
 * @param {Item[]} items
 * @param {(item: Item) => string | number} keyOf
 * @param {(item: Item) => Element} build
 */
export function fillList(parent, items, keyOf, build) {
  const before = drawn.get(parent) ?? new Map();
  const focusedKey = [...before].find(([, { element }]) => element.contains(document.activeElement))?.[0];
  const after = new Map();
  for (const item of items) {
    const [key, source] = [String(keyOf(item)), JSON.stringify(item)];
    after.set(key, before.get(key)?.source === source ? before.get(key) : { source, element: build(item) });
  }
  drawn.set(parent, after);
  const elements = new Set([...after.values()].map(({ element }) => element));
  for (const child of [...parent.children]) if (!elements.has(child)) child.remove();
  [...elements].forEach((element, at) => {
    if (parent.children[at] !== element) parent.insertBefore(element, parent.children[at] ?? null);
  });
  const focused = after.get(focusedKey)?.element;
  if (focused && !focused.contains(document.activeElement))
    focused.querySelector("a, button, summary")?.focus();
}

/**
 * Like `fill`, but only if `value` differs from the last time.
 * @template Value
 * @param {Element} parent
 * @param {Value} value
 * @param {(value: Value) => Element} build
 */
export function fillOnChange(parent, value, build) {
  fillList(parent, [value], () => "", build);
}

/**
 * @template {Element} Made
 * @param {Made} element
 * @param {Attributes | string} attributes
 * @param {Child[]} children
 */
function dress(element, attributes, children) {
  for (const [name, value] of Object.entries(
    typeof attributes === "string" ? { class: attributes } : attributes,
  )) {
    if (typeof value === "function") element.addEventListener(name.slice("on".length), value);
    else if (value === true) element.setAttribute(name, name.startsWith("aria-") ? "true" : "");
    else if (value || value === 0) element.setAttribute(name, String(value));
  }
  fill(element, ...children);
  return element;
}
