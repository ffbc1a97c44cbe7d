/** xterm.js in a viewport. A watched grid keeps its size, and scrolls if it must; a taken one fills the room. */

import { Unicode11Addon } from "/ui/vendor/addon-unicode11.mjs";
import { Terminal } from "/ui/vendor/xterm.mjs";
import { h } from "../ui/dom.js";
import { admitXtermStyles, palette } from "./styles.js";

/** @import { Size } from "../net/stream.js" */

/** From the roomiest to the tightest that is still easy to read. */
const FONTS = [
  { fontSize: 13, lineHeight: 1.15 },
  { fontSize: 13, lineHeight: 1 },
  { fontSize: 12, lineHeight: 1 },
];
const SCROLLBACK_ROWS = 10_000;
const SCROLLBAR_PX = 14;
const LARGEST = { cols: 1000, rows: 500 };
const SMALLEST = { cols: 20, rows: 5 };

admitXtermStyles();

/**
 * @typedef {object} Listener
 * @property {(keys: string | Uint8Array) => void} typed
 * @property {(title: string) => void} titled
 * @property {() => void} roomChanged
 * @property {() => void} escaped the user pressed the key that hands the terminal back
 */

export class Screen {
  #viewport;
  #listener;
  #grid = h("div", "grid");
  #observer;
  #typing = false;
  #disposed = false;
  #belongsAtEnd = false;
  #unsettledResizes = 0;
  #recolour = () => void (this.#xterm.options.theme = palette());
  #xterm = new Terminal({
    allowProposedApi: true,
    disableStdin: true,
    fontFamily: getComputedStyle(document.body).getPropertyValue("--mono"),
    ...FONTS[0],
    // A program's hyperlinks stay text, like everything else that it prints.
    linkHandler: { activate() {} },
    minimumContrastRatio: 4.5,
    scrollback: SCROLLBACK_ROWS,
    theme: palette(),
  });

  /**
   * @param {HTMLElement} viewport
   * @param {Listener} listener
   */
  constructor(viewport, listener) {
    this.#viewport = viewport;
    this.#listener = listener;
    viewport.append(this.#grid);
    const xterm = this.#xterm;
    xterm.loadAddon(new Unicode11Addon());
    xterm.unicode.activeVersion = "11";
    xterm.open(this.#grid);
    xterm.textarea?.toggleAttribute("readonly", true);
    xterm.attachCustomKeyEventHandler((event) => this.#wantsKey(event));
    xterm.onData(listener.typed);
    xterm.onBinary((text) => listener.typed(Uint8Array.from(text, (byte) => byte.charCodeAt(0))));
    xterm.onTitleChange(listener.titled);
    xterm.onCursorMove(() => this.#revealCaret());
    xterm.onWriteParsed(() => this.#returnToEnd());
    this.#scrollByTouch();
    document.addEventListener("theme", this.#recolour);
    this.#observer = new ResizeObserver(() => {
      if (!viewport.clientWidth) return;
      this.#fitFont();
      listener.roomChanged();
    });
    this.#observer.observe(viewport, { box: "border-box" });
  }

  /**
   * The grid that would fill the viewport in the present font.
   * @returns {Size}
   */
  room() {
    const { across, down } = this.#share();
    /** @type {(side: keyof Size, share: number) => number} */
    const fitting = (side, share) =>
      Math.max(SMALLEST[side], Math.min(LARGEST[side], Math.floor(this.#xterm[side] * share)));
    return { cols: fitting("cols", across), rows: fitting("rows", down) };
  }

  /**
   * @param {Uint8Array} data
   * @param {() => void} written
   */
  write(data, written) {
    this.#xterm.write(data, written);
  }

  /** @param {Size} size */
  resize({ cols, rows }) {
    // xterm.js parses later, and what came before this was meant for the old size.
    this.#xterm.write("", () => {
      if (this.#disposed) return;
      this.#stayAtEnd();
      this.#xterm.resize(cols, rows);
      this.#fitFont();
    });
  }

  /** @param {boolean} typing */
  setTyping(typing) {
    this.#typing = typing;
    this.#xterm.options.disableStdin = !typing;
    this.#xterm.textarea?.toggleAttribute("readonly", !typing);
    this.#fitFont();
    if (typing) this.#xterm.focus();
  }

  /** @param {string} keys */
  press(keys) {
    this.#xterm.input(keys);
  }

  /** @param {string} letter the last of the arrow key's sequence */
  pressArrow(letter) {
    this.press(`\x1b${this.#xterm.modes.applicationCursorKeysMode ? "O" : "["}${letter}`);
  }

  dispose() {
    this.#disposed = true;
    this.#observer.disconnect();
    document.removeEventListener("theme", this.#recolour);
    this.#xterm.dispose();
  }

  /**
   * While watching, Tab and the page's shortcuts pass, and only scrolling is the terminal's.
   * @param {KeyboardEvent} event
   */
  #wantsKey(event) {
    if (!this.#typing) return event.shiftKey && event.key.startsWith("Page");
    if (!event.ctrlKey || event.altKey) return true;
    // On many layouts a backslash needs AltGr, so the key in its usual place counts too.
    if (event.key === "\\" || event.code === "Backslash") {
      event.preventDefault();
      this.#listener.escaped();
      return false;
    }
    // Ctrl-C on a selection is the browser's copy.
    return !(event.key === "c" && this.#xterm.hasSelection());
  }

  get #isAtEnd() {
    return this.#xterm.buffer.active.viewportY === this.#xterm.buffer.active.baseY;
  }

  /** In the frame after a resize, xterm.js may jump back to its old position, and then follows no output. */
  #stayAtEnd() {
    this.#belongsAtEnd ||= this.#isAtEnd;
    this.#unsettledResizes++;
    const settled = () => {
      this.#unsettledResizes--;
      this.#returnToEnd();
    };
    requestAnimationFrame(() => requestAnimationFrame(settled));
  }

  /** That may fail until more output has come, so it is tried again then. */
  #returnToEnd() {
    if (!this.#belongsAtEnd || this.#unsettledResizes || this.#disposed) return;
    this.#xterm.scrollToBottom();
    this.#belongsAtEnd = !this.#isAtEnd;
  }

  /** xterm.js scrolls its history only by wheel and keys. */
  #scrollByTouch() {
    let lastY = 0;
    const passive = { passive: true };
    this.#grid.addEventListener("touchstart", ({ touches }) => (lastY = touches[0].clientY), passive);
    const move = (/** @type {TouchEvent} */ { touches }) => {
      const rowPx = this.#grid.clientHeight / this.#xterm.rows;
      const rows = Math.trunc((lastY - touches[0].clientY) / rowPx);
      lastY -= rows * rowPx;
      this.#xterm.scrollLines(rows);
    };
    this.#grid.addEventListener("touchmove", move, passive);
  }

  /** How many times the grid fits the viewport. */
  #share() {
    const drawn = this.#grid.querySelector(".xterm-screen")?.getBoundingClientRect();
    const { paddingLeft, paddingTop } = getComputedStyle(this.#grid);
    const width = this.#viewport.offsetWidth - parseFloat(paddingLeft) - SCROLLBAR_PX;
    const height = this.#viewport.offsetHeight - 2 * parseFloat(paddingTop);
    return { across: width / (drawn?.width || width), down: height / (drawn?.height || height) };
  }

  #fitFont() {
    if (!this.#viewport.clientWidth) return;
    // Cells are whole pixels high, so the size that fits has to be tried, not computed.
    for (const font of FONTS) {
      this.#xterm.options = font;
      if (this.#typing || Math.min(...Object.values(this.#share())) >= 1) break;
    }
    this.#revealCaret();
  }

  /** In a grid that is taller than the viewport, the news is where the caret is. */
  #revealCaret() {
    const { scrollHeight, clientHeight } = this.#viewport;
    const caretBottom = ((this.#xterm.buffer.active.cursorY + 1) / this.#xterm.rows) * scrollHeight;
    this.#viewport.scrollTop = caretBottom - clientHeight;
  }
}
