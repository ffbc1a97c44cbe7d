/** One card for each need, with the means to answer it there. */

import { typeOnce } from "../net/stream.js";
import { inputLine, keyButton } from "../terminals/keys.js";
import { addressOf } from "../ui/address.js";
import { fill, h } from "../ui/dom.js";
import { dotted } from "../ui/format.js";
import { chip, problemBox, prose } from "../ui/widgets.js";
import { titleOf } from "./model.js";

/** @import { Session } from "../net/session.js" */
/** @import { Child } from "../ui/dom.js" */
/** @import { Need, Needs } from "./model.js" */

/**
 * @typedef {object} Card
 * @property {Need} need
 * @property {Needs} needs
 * @property {Session} session
 * @property {(action: () => Promise<unknown>) => Promise<boolean>} attempt shows a failure, and gives false
 */

/** @type {Record<string, number>} */
const SCREEN_ROWS = { password: 4, question: 12, blocked: 20, failed: 12 };
const REDRAW_MS = 400;
// A card may appear under a finger that was aiming at something else.
const APPROVE_AFTER_MS = 700;
const MENU_KEYS = { "↑": "\x1b[A", "↓": "\x1b[B", Enter: "\r", Esc: "\x1b", "Ctrl-C": "\x03" };

/** @type {Record<string, (card: Card) => Child[]>} */
const BODIES = { approval, password: prompt, question: prompt, blocked: prompt, message, failed };

/**
 * @param {Session} session
 * @param {Needs} needs
 * @param {Need} need
 */
export function needCard(session, needs, need) {
  const problem = problemBox();

  /** @type {Card["attempt"]} */
  async function attempt(action) {
    try {
      await action();
      problem.clear();
      needs.refresh();
      return true;
    } catch (error) {
      problem.show(error);
      return false;
    }
  }

  const open = need.terminal && h("a", { href: addressOf("terminals", need.terminal) }, "Open terminal");
  const owner = !need.title.includes("{peer}") && need.peer && h("small", {}, need.peer);
  const title = h("div", {}, h("h2", {}, titleOf(need)), owner);
  const header = h("header", {}, title, need.link && chip("bad", "link down"), open);
  const body = need.link ? [] : (BODIES[need.kind] ?? news)({ need, needs, session, attempt });
  return h("li", "card need", header, ...body, problem.element);
}

/** @param {Card} card */
function approval({ need: { id, node }, session, attempt }) {
  const request = h("div", "request");
  const answer = (/** @type {boolean} */ approve) => () =>
    attempt(() => session.call("approval_answer", { id, node, approve }));
  const yes = h("button", { class: "primary", disabled: true, onclick: answer(true) }, "Approve");
  // The list cuts a long command short, and nothing may be approved unseen.
  void attempt(async () => {
    const { facts } = await session.call("approval_list", { node });
    const asked = facts.approvals.find((/** @type {Need} */ entry) => entry.id === id);
    if (!asked) return;
    const where = h("small", {}, dotted(node && `on ${node}`, asked.cwd && `in ${asked.cwd}`));
    fill(request, h("pre", {}, asked.command), where, h("p", "hint", ...prose(asked.reason ?? "")));
    setTimeout(() => (yes.disabled = false), APPROVE_AFTER_MS);
  });
  return [request, h("div", "line", yes, h("button", { onclick: answer(false) }, "Deny"))];
}

/** @param {Card} card */
function prompt({ need, needs, session, attempt }) {
  const { terminal, kind } = need;
  if (!terminal) return [h("p", "hint", "It runs outside hive's terminals, so answer it in its own window.")];
  const screen = h("pre");

  async function look() {
    const { body } = await session.call("terminal_screen", { terminal });
    fill(screen, body.split("\n").slice(-SCREEN_ROWS[kind]).join("\n").replace(/^\n+/, ""));
  }

  /** @param {string} keys */
  function type(keys) {
    return attempt(async () => {
      // Or a password would go to whatever reads next, such as the shell.
      if (!(await needs.stands(need))) throw new Error("It no longer asks this, so nothing was typed.");
      await typeOnce(need.terminal ?? "", keys);
      setTimeout(() => attempt(look), REDRAW_MS);
    });
  }

  void attempt(look);
  const secret = kind === "password";
  const line = inputLine(secret ? "Password" : "Answer", (text) => type(`${text}\r`));
  line.input.type = secret ? "password" : "text";
  const keys = Object.entries(MENU_KEYS).map(([label, sequence]) => keyButton(label, () => type(sequence)));
  return [screen, line.element, !secret && h("div", "keys", ...keys)];
}

/** @param {Card} card */
function message(card) {
  const { need, needs, session, attempt } = card;
  const line = inputLine("Reply", (text) =>
    attempt(async () => {
      await session.call("peer_send", { to: need.peer, text, reply_to: need.node ? null : need.id });
      needs.dismiss(need);
    }),
  );
  const thread = h("a", { href: addressOf("peers") }, "All messages");
  return [h("p", "detail-text", need.detail), line.element, h("div", "line", dismiss(card), thread)];
}

/** @param {Card} card */
function failed(card) {
  const { need, session, attempt } = card;
  const outcome = h("div", "request");
  void attempt(async () => {
    const { terminal, id } = need;
    const [{ facts, body }, history] = await Promise.all([
      session.call("terminal_read", { terminal, id }),
      session.call("terminal_history", { terminal, failed: true, limit: 1 }),
    ]);
    const end = body.trimEnd().split("\n").slice(-SCREEN_ROWS.failed).join("\n");
    const command = history.facts.commands[0]?.command;
    fill(outcome, end && h("pre", {}, end), h("small", {}, dotted(command, `exit code ${facts.exit_code}`)));
  });
  return [outcome, ...news(card)];
}

/** @param {Card} card */
function news(card) {
  return [card.need.detail && h("pre", {}, card.need.detail), h("div", "line", dismiss(card))];
}

/** @param {Card} card */
function dismiss({ need, needs }) {
  return h("button", { onclick: () => needs.dismiss(need) }, "Dismiss");
}
