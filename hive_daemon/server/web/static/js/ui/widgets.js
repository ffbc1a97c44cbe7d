/** The small pieces that every view is made of. */

import { fillOnChange, h } from "./dom.js";
import { reasonOf } from "./format.js";
import { icon } from "./icons.js";

/** @import { Child } from "./dom.js" */
/** @import { IconName } from "./icons.js" */

/** @typedef {"good" | "bad" | "busy" | "attention" | "quiet"} Tone */

/**
 * @param {Tone} tone
 * @param {string} text
 */
export function chip(tone, text) {
  return h("span", `chip ${tone}`, text);
}

/**
 * @param {IconName} name
 * @param {string} label
 * @param {() => unknown} onclick
 */
export function iconButton(name, label, onclick) {
  return h(
    "button",
    { type: "button", class: "plain square", title: label, "aria-label": label, onclick },
    icon(name),
  );
}

/**
 * At phone width, leads from a detail back to its list.
 * @param {string} href
 */
export function backLink(href) {
  return h("a", { href, class: "button plain square back", "aria-label": "Back to the list" }, icon("back"));
}

/**
 * hive's messages put commands between backticks.
 * @param {string} text
 */
export function prose(text) {
  return text.split("`").map((part, at) => (at % 2 ? h("code", {}, part) : part));
}

/**
 * @param {IconName} name
 * @param {string} title
 * @param {string} advice what to do next
 * @param {Child[]} more
 */
export function emptyState(name, title, advice, ...more) {
  return h("div", "empty", icon(name), h("h2", {}, title), h("p", {}, ...prose(advice)), ...more);
}

/**
 * A table that scrolls sideways by itself.
 * @param {Child[]} headings
 * @param {Child[][]} rows
 */
export function table(headings, rows) {
  const head = h("thead", {}, h("tr", {}, ...headings.map((heading) => h("th", { scope: "col" }, heading))));
  const body = h("tbody", {}, ...rows.map((row) => h("tr", {}, ...row.map((cell) => h("td", {}, cell)))));
  return h("div", "table", h("table", {}, head, body));
}

/**
 * A list of links in which the arrow keys move the focus. Call `markCurrent` after each change.
 * @param {string} label
 */
export function menu(label) {
  const list = h("ul", { class: "menu", "aria-label": label });
  list.addEventListener("keydown", (event) => {
    const links = [...list.querySelectorAll("a")];
    const at = links.findIndex((link) => link === event.target);
    const next = { ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: links.length - 1 }[event.key];
    if (next === undefined) return;
    event.preventDefault();
    links[next]?.focus();
  });
  list.addEventListener("focusin", () => placeTabStop(list));
  return list;
}

/**
 * @param {HTMLElement} list a menu
 * @param {string} address
 */
export function markCurrent(list, address) {
  for (const link of list.querySelectorAll("a")) link.ariaCurrent = link.hash === address ? "true" : null;
  placeTabStop(list);
}

/**
 * A menu is one stop for the Tab key, however long it is.
 * @param {HTMLElement} list
 */
function placeTabStop(list) {
  const links = [...list.querySelectorAll("a")];
  const stop =
    links.find((link) => link === document.activeElement) ??
    links.find((link) => link.ariaCurrent) ??
    links[0];
  for (const link of links) link.tabIndex = link === stop ? 0 : -1;
}

/** A place for a failure, which takes no room while there is none. */
export function problemBox() {
  const element = h("div", { class: "problem", role: "alert" });
  return {
    element,
    show: (/** @type {unknown} */ error) =>
      fillOnChange(element, reasonOf(error), (text) => h("p", {}, ...prose(text))),
    clear: () => element.replaceChildren(),
  };
}
