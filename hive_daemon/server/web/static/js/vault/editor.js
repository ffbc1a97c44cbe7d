/** Edits a note's source. A save never replaces a version that the user has not been shown. */

import { fill, h, VERBATIM } from "../ui/dom.js";
import { problemBox } from "../ui/widgets.js";

/** @import { Result, Session } from "../net/session.js" */

export const WHOLE_NOTE_CHARS = 4_000_000;
const CHANGED =
  "Someone changed this note while you edited it, so nothing was saved. Their version is below yours: " +
  "take over what you want to keep, and save again.";

/**
 * @param {Session} session
 * @param {string} path
 * @param {Result} note
 * @param {() => void} closed after a save or a discard
 */
export function noteEditor(session, path, { facts, body }, closed) {
  let revision = facts.revision;
  const problem = problemBox();
  const text = h("textarea", { ...VERBATIM, "aria-label": "Note" });
  text.value = body;
  const original = text.value; // The browser has made each line end a line feed.
  const theirs = h("div", "theirs");
  const saveButton = h("button", { class: "primary", onclick: save }, "Save");
  text.addEventListener("keydown", (event) => {
    if (event.key !== "s" || !(event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    saveButton.click();
  });

  async function save() {
    const content = body.includes("\r\n") ? text.value.replaceAll("\n", "\r\n") : text.value;
    saveButton.disabled = text.readOnly = true;
    try {
      if (isChanged()) await session.call("vault_write", { path, content, mode: "replace", revision });
      closed();
    } catch (error) {
      problem.show(error);
      if (error instanceof Error && error.cause === "conflict") await showTheirs().catch(problem.show);
    }
    saveButton.disabled = text.readOnly = false;
  }

  async function showTheirs() {
    const note = await session.call("vault_read", { path, max_chars: WHOLE_NOTE_CHARS });
    revision = note.facts.revision;
    fill(theirs, h("h2", "caption", "Their version"), h("pre", { tabindex: 0 }, note.body));
    fill(saveButton, "Replace theirs");
    problem.show(CHANGED);
  }

  function isChanged() {
    return text.value !== original;
  }

  return {
    controls: [h("button", { onclick: closed }, "Discard"), saveButton],
    element: h("div", "editor", problem.element, text, theirs),
    focus: () => text.focus(),
    isChanged,
  };
}
