/** A modal form that stays open, with the reason, if its action fails. */

import { h, VERBATIM } from "./dom.js";
import { problemBox } from "./widgets.js";

/** @import { Attributes, Child } from "./dom.js" */

/**
 * @param {object} form
 * @param {string} form.title
 * @param {Child[]} form.content
 * @param {string} form.verb
 * @param {boolean} [form.destructive]
 * @param {(values: Record<string, string>) => Promise<void>} form.action gets the fields that are not blank
 */
export function ask({ title, content, verb, destructive, action }) {
  const problem = problemBox();
  const cancel = h("button", { type: "button", autofocus: destructive }, "Cancel");
  const confirm = h("button", destructive ? "danger" : "primary", verb);
  const footer = h("footer", {}, cancel, confirm);
  const form = h("form", { onsubmit: submit }, h("h2", {}, title), ...content, problem.element, footer);
  const dialog = h("dialog", { "aria-label": title }, form);
  cancel.addEventListener("click", () => dialog.close());
  dialog.addEventListener("close", () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
  dialog.querySelector("input")?.select();

  /** @param {Event} event */
  async function submit(event) {
    event.preventDefault();
    if (confirm.ariaDisabled) return;
    const values = [...new FormData(form)].map(([name, value]) => [name, String(value).trim()]);
    confirm.ariaDisabled = "true"; // Not `disabled`, which would drop the focus.
    try {
      await action(Object.fromEntries(values.filter(([, value]) => value)));
      dialog.close();
    } catch (error) {
      problem.show(error);
      confirm.ariaDisabled = null;
    }
  }
}

/**
 * @param {string} label
 * @param {Attributes} attributes
 */
export function field(label, attributes) {
  return h("label", "field", label, h("input", { ...VERBATIM, ...attributes }));
}
