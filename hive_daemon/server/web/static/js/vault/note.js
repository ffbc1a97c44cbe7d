/** Shows one note with its backlinks, and follows its wikilinks. */

import { addressOf } from "../ui/address.js";
import { fill, h } from "../ui/dom.js";
import { reasonOf } from "../ui/format.js";
import { backLink, emptyState, problemBox } from "../ui/widgets.js";
import { renderMarkdown } from "./markdown.js";

/** @import { Result, Session } from "../net/session.js" */

const WHOLE_NOTE_CHARS = 4_000_000;

/** @param {Session} session */
export function noteReader(session) {
  const element = h("div", "detail");
  const problem = problemBox();
  let current = "";

  /** @param {string} path empty for none */
  async function open(path) {
    current = path;
    problem.clear();
    if (!path) {
      fill(
        element,
        emptyState(
          "vault",
          "The vault",
          "The notes that you and your agents share. Search, or pick a recent change.",
        ),
      );
      return;
    }
    const content = await session.call("vault_read", { path, max_chars: WHOLE_NOTE_CHARS }).then(
      (note) => page(path, note),
      (error) => [header(path), emptyState("vault", "This note cannot be shown", reasonOf(error))],
    );
    if (current === path) fill(element, ...content);
  }

  /**
   * @param {string} path
   * @param {Result} note
   */
  function page(path, { facts, body }) {
    const article = h("article", "markdown");
    const toggle = h("button", {}, "Source");
    toggle.addEventListener("click", () => showSource(toggle.ariaPressed !== "true"));

    /** @param {boolean} source */
    function showSource(source) {
      toggle.ariaPressed = String(source);
      const rendered =
        !source &&
        /\.md$/i.test(path) &&
        renderMarkdown(body, (target) => follow(target).catch(problem.show));
      fill(article, rendered || plainText(body));
    }

    showSource(false);
    const links = (facts.backlinks ?? []).map((/** @type {string} */ from) =>
      h("li", {}, h("a", { href: addressOf("vault", from) }, from)),
    );
    const backlinks =
      links.length > 0 && h("aside", {}, h("h2", "caption", "Linked from"), h("ul", {}, ...links));
    return [
      header(path, toggle),
      problem.element,
      h("div", { class: "note", tabindex: 0 }, article, backlinks),
    ];
  }

  /**
   * A link names a note, not its folder: the one nearest to the open note wins.
   * @param {string} target
   */
  async function follow(target) {
    const name = target.replace(/#.*|^(\.*\/)+/g, "").replace(/(\.md)?$/i, ".md");
    const anyCase = name.replace(
      /[\p{L}*?[]/gu,
      (letter) => `[${letter.toLowerCase()}${letter.toUpperCase()}]`,
    );
    const { facts, body } = await session.call("vault_list", { glob: `**/${anyCase}` });
    if (!facts.files) throw new Error(`No note is called ${target}.`);
    const paths = body.split("\n").sort((a, b) => a.length - b.length);
    const folder = current.slice(0, current.lastIndexOf("/") + 1);
    location.hash = addressOf("vault", paths.find((path) => path.startsWith(folder)) ?? paths[0]);
  }

  return { element, open };
}

/**
 * @param {string} path
 * @param {HTMLElement} [control]
 */
function header(path, control) {
  return h("header", {}, backLink(addressOf("vault")), h("h2", {}, path), control);
}

/**
 * In blocks, so that the browser lays out only those in sight.
 * @param {string} text
 */
function plainText(text) {
  const blocks = text.match(/(?:[^\n]*\n|[^\n]+){1,200}/g) ?? [];
  return h("pre", "source", ...blocks.map((block) => h("span", {}, block)));
}
