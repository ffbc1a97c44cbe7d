/** Search and recent changes, beside the note that is open. */

import { Poll } from "../net/poll.js";
import { addressOf } from "../ui/address.js";
import { betweenClicks, fill, fillList, h } from "../ui/dom.js";
import { counted, moment } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { markCurrent, menu, problemBox, prose } from "../ui/widgets.js";
import { noteReader, noteTitle } from "./note.js";

/** @import { Session } from "../net/session.js" */
/** @import { View } from "../ui/frame.js" */

/** @typedef {{ path: string, detail: string, at?: number }} Entry */
/** @typedef {{ title: string, entries: Entry[], otherwise: string }} Listing */

const NAME = "vault";
const SHOWN_ENTRIES = 50;

/**
 * @param {Session} session
 * @returns {View}
 */
export function vaultView(session) {
  let openPath = "";
  /** @type {Entry[]} */
  let listed = [];
  const problem = problemBox();
  const poll = new Poll(session, 3000, load, problem.show);
  const query = h("input", {
    type: "search",
    placeholder: "Search notes",
    "aria-label": "Search notes",
    oninput: () => poll.refresh(),
    onkeydown: enterList,
  });
  const caption = h("h2", { class: "caption", "aria-live": "polite" });
  const hint = h("p", "hint");
  const list = menu("Notes");
  const reader = noteReader(session);
  const search = h("header", {}, h("label", "search", icon("search"), query));
  const element = h(
    "section",
    "split vault",
    h("div", "side", search, problem.element, caption, hint, list),
    reader.element,
  );

  session.addEventListener("state", () => session.state === "live" && reader.open(openPath));

  async function load() {
    const words = query.value.trim();
    const { title, entries, otherwise } = await (words ? findNotes(session, words) : recentChanges(session));
    await betweenClicks();
    if (caption.textContent !== title) fill(caption, title);
    fill(hint, ...prose(entries.length ? "" : otherwise));
    fillList(list, entries, ({ path }) => path, row);
    markCurrent(list, addressOf(NAME, openPath));
    problem.clear();
    // The note itself is not polled, since the vault counts each read.
    const [before, now] = [listed, entries].map((some) => some.find(({ path }) => path === openPath)?.at);
    if (now && now !== before) void reader.open(openPath);
    listed = entries;
  }

  /** @param {KeyboardEvent} event */
  function enterList(event) {
    if (event.key === "Enter") list.querySelector("a")?.click();
    else if (event.key === "ArrowDown") list.querySelector("a")?.focus();
  }

  return {
    name: NAME,
    title: "Vault",
    icon: "vault",
    element,
    shortcuts: { "/": () => query.select() },
    show(path) {
      openPath = path;
      element.classList.toggle("open", Boolean(path));
      markCurrent(list, addressOf(NAME, path));
      poll.start();
      void reader.open(path);
    },
    hide: () => poll.stop(),
  };
}

/**
 * @param {Session} session
 * @param {string} words
 * @returns {Promise<Listing>}
 */
async function findNotes(session, words) {
  // The last word is probably still being typed.
  const query = /[\p{L}\p{N}]$/u.test(words) ? `${words}*` : words;
  const { facts, body } = await session.call("vault_search", { query, limit: SHOWN_ENTRIES });
  const hits = body.split("\n").filter((line) => line.includes("\t"));
  return {
    title: counted(hits.length, "result") + (facts.indexing ? `, still indexing ${facts.indexing}` : ""),
    entries: hits.map((line) => line.split("\t")).map(([path, detail]) => ({ path, detail })),
    otherwise: "Nothing matches. Try fewer or shorter words.",
  };
}

/**
 * @param {Session} session
 * @returns {Promise<Listing>}
 */
async function recentChanges(session) {
  const { facts } = await session.call("vault_log", { limit: 4 * SHOWN_ENTRIES });
  /** @type {Map<string, Entry>} The newest change of each note. */
  const newest = new Map();
  for (const { path, action, by, at } of facts.changes) {
    if (!newest.has(path)) newest.set(path, { path, at, detail: `${action} · ${by} · ${moment(at)}` });
  }
  return {
    title: "Recent changes",
    entries: [...newest.values()].slice(0, SHOWN_ENTRIES),
    otherwise: "None yet. Ask an agent to save what it learned in the vault, or use `hive vault write`.",
  };
}

/** @param {Entry} entry */
function row({ path, detail }) {
  return h(
    "li",
    {},
    h("a", { href: addressOf(NAME, path) }, noteTitle("strong", path), h("small", {}, detail)),
  );
}
