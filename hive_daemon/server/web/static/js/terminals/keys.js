/** Input without a full keyboard: keys that a phone lacks, and a line to compose before it is sent. */

import { h, VERBATIM } from "../ui/dom.js";

/** @import { Screen } from "./screen.js" */

const ARROWS = { "←": "D", "↓": "B", "↑": "A", "→": "C" };

/**
 * @param {string} label
 * @param {() => unknown} onclick
 */
export function keyButton(label, onclick) {
  // The focus stays where it is, or the phone's keyboard would close.
  return h("button", { type: "button", onclick, onmousedown: (event) => event.preventDefault() }, label);
}

/**
 * @param {string} label
 * @param {(text: string) => Promise<boolean> | boolean} send false keeps the text in the line
 */
export function inputLine(label, send) {
  const input = h("input", { ...VERBATIM, "aria-label": label, placeholder: label, enterkeyhint: "send" });
  const button = keyButton("Send", () => element.requestSubmit());
  button.className = "primary";
  const element = h("form", { class: "line input-line", onsubmit: submit }, input, button);

  /** @param {Event} event */
  async function submit(event) {
    event.preventDefault();
    if (button.ariaDisabled) return;
    button.ariaDisabled = "true";
    if (await send(input.value)) input.value = "";
    button.ariaDisabled = null;
  }

  return { element, input };
}

/** Ctrl stays down for the next character, from the line or from the terminal itself. */
export class KeyBar {
  #ctrl = keyButton("Ctrl", () => this.#holdCtrl(this.#ctrl.ariaPressed !== "true"));

  /** @param {Screen} screen */
  constructor(screen) {
    const key = (/** @type {string} */ label, /** @type {string} */ keys) =>
      keyButton(label, () => screen.press(keys));
    const arrows = Object.entries(ARROWS).map(([label, end]) =>
      keyButton(label, () => screen.pressArrow(end)),
    );
    const keys = [
      key("Esc", "\x1b"),
      key("Tab", "\t"),
      this.#ctrl,
      key("Ctrl-C", "\x03"),
      key("Ctrl-D", "\x04"),
    ];
    const line = inputLine("Type a line", (text) => {
      screen.press(`${text}\r`);
      return true;
    });
    this.input = line.input;
    this.input.addEventListener("input", () => {
      if (this.#ctrl.ariaPressed !== "true" || !this.input.value) return;
      screen.press(this.input.value.slice(-1));
      this.input.value = this.input.value.slice(0, -1);
    });
    this.element = h("div", "key-bar", h("div", "keys", ...keys, ...arrows), line.element);
    this.#holdCtrl(false);
  }

  /**
   * What typed text becomes under Ctrl, which this releases.
   * @param {string} text
   */
  modify(text) {
    const held = this.#ctrl.ariaPressed === "true";
    this.#holdCtrl(false);
    return held && /^[ @-~]$/.test(text) ? String.fromCharCode(text.charCodeAt(0) & 0x1f) : text;
  }

  /** @param {boolean} held */
  #holdCtrl(held) {
    this.#ctrl.ariaPressed = String(held);
  }
}
