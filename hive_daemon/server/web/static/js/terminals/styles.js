/** xterm.js's looks: its colours, and a way for its styles past the content security policy. */

const COLOURS = ["black", "red", "green", "yellow", "blue", "magenta", "cyan", "white"];

/** The present theme's terminal colours, from theme.css. */
export function palette() {
  const style = getComputedStyle(document.documentElement);
  const colour = (/** @type {string} */ name) => style.getPropertyValue(`--${name}`);
  const ansi = COLOURS.flatMap((name) => [
    [name, colour(`ansi-${name}`)],
    [`bright${name[0].toUpperCase()}${name.slice(1)}`, colour(`ansi-bright-${name}`)],
  ]);
  return {
    ...Object.fromEntries(ansi),
    background: colour("screen"),
    foreground: colour("text"),
    cursor: colour("text"),
    cursorAccent: colour("screen"),
    selectionBackground: colour("selection"),
  };
}

/**
 * xterm.js has no option for a nonce, yet it adds `<style>` elements and sets `style` attributes for
 * 24-bit colour. These two wrappers spare the policy an 'unsafe-inline'; only script can reach them.
 */
export function admitXtermStyles() {
  const nonce = document.querySelector("link[nonce]");
  const createElement = document.createElement.bind(document);
  document.createElement = (/** @type {string} */ tag) => {
    const element = createElement(tag);
    if (tag === "style" && nonce instanceof HTMLElement) element.nonce = nonce.nonce;
    return element;
  };
  HTMLSpanElement.prototype.setAttribute = function (name, value) {
    if (name === "style") this.style.cssText = value;
    else Element.prototype.setAttribute.call(this, name, value);
  };
}
