/** Every node's terminals in a list, beside the one that is being watched. */

import { Poll } from "../net/poll.js";
import { addressOf, currentAddress } from "../ui/address.js";
import { betweenClicks, fillList, fillOnChange, h } from "../ui/dom.js";
import { dotted } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { emptyState, markCurrent, menu, problemBox } from "../ui/widgets.js";
import { askToClose, askToOpen, askToRename } from "./actions.js";
import { byUrgency, hasStarted, isSame, stateChip } from "./model.js";
import { Pane } from "./pane.js";

/** @import { Needs } from "../needs/model.js" */
/** @import { Session } from "../net/session.js" */
/** @import { View } from "../ui/frame.js" */
/** @import { Terminal } from "./model.js" */

const NAME = "terminals";
const wide = matchMedia("(width > 760px)");

/**
 * @param {Session} session
 * @param {Needs} needs
 * @returns {View}
 */
export function terminalsView(session, needs) {
  /** @type {Terminal[] | null} Null until the first answer. */
  let terminals = null;
  /** @type {Pane | null} */
  let pane = null;
  let wanted = "";
  let [asked, answered] = [0, 0];

  const problem = problemBox();
  const list = menu("Terminals");
  const detail = h("div", "detail");
  const newButton = h("button", { onclick: open, "aria-keyshortcuts": "n" }, icon("plus"), "New");
  const heading = h("header", {}, h("h2", {}, "Terminals"), newButton);
  const element = h("section", "split terminals", h("div", "side", heading, problem.element, list), detail);
  const poll = new Poll(session, 1000, load, problem.show);
  needs.addEventListener("change", draw);
  addEventListener("pagehide", () => pane?.handBack());

  async function load() {
    const number = ++asked;
    const { facts } = await session.call("terminal_list");
    await betweenClicks();
    // An answer from before a dialog's action must not undo the one after it.
    if (number < answered) return;
    answered = number;
    terminals = facts.terminals.filter(hasStarted);
    problem.clear();
    draw();
  }

  function draw() {
    if (!terminals || element.hidden) return;
    terminals = byUrgency(
      terminals.map((terminal) => ({ ...terminal, asks: needs.askedIn(terminal.terminal) })),
    );
    followPane(terminals);
    if (!wanted && wide.matches && terminals.length) setWanted(terminals[0].terminal);
    const chosen = terminals.find(({ terminal }) => terminal === wanted);
    if (chosen ? !pane || !isSame(pane.terminal, chosen) : pane?.terminal.terminal !== wanted) watch(chosen);
    if (!pane) fillOnChange(detail, wanted, placeholder);
    element.classList.toggle("open", Boolean(wanted) || !terminals.length);
    element.classList.toggle("bare", !terminals.length && !pane);
    fillList(list, terminals, ({ terminal }) => terminal, row);
    markCurrent(list, addressOf(NAME, wanted));
  }

  /**
   * The watched terminal may have been renamed, here or elsewhere.
   * @param {Terminal[]} listed
   */
  function followPane(listed) {
    const before = pane?.terminal;
    const now = before && listed.find((terminal) => isSame(before, terminal));
    if (!now) return;
    if (wanted === before.terminal) setWanted(now.terminal);
    pane?.update(now);
  }

  /** @param {Terminal} [terminal] */
  function watch(terminal) {
    pane?.dispose();
    pane = terminal ? new Pane(session, detail, terminal, { rename, close }) : null;
  }

  /** @param {string} name */
  function setWanted(name) {
    // After a click the address may be ahead of the view, and must then stay as it is.
    const { view, subject } = currentAddress();
    if (name !== wanted && view === NAME && subject === wanted)
      history.replaceState(null, "", addressOf(NAME, name));
    wanted = name;
  }

  /** @param {string} name */
  function placeholder(name) {
    if (name) {
      const way = h("a", { class: "button", href: addressOf(NAME) }, "Show all terminals");
      return emptyState(
        "terminal",
        "No such terminal",
        `${name} was closed or renamed, or its node is out of reach.`,
        way,
      );
    }
    const advice =
      "Every terminal that an agent opens appears here, live. Run `hive setup` to connect your editors, " +
      "then ask an agent to run a command.";
    return emptyState(
      "terminal",
      "No terminals yet",
      advice,
      h("button", { class: "primary", onclick: open }, "Open a terminal"),
    );
  }

  function open() {
    askToOpen(session, async (name) => {
      await load();
      location.hash = addressOf(NAME, name);
    });
  }

  /** @param {Terminal} terminal */
  function rename(terminal) {
    askToRename(session, terminal, load);
  }

  /** @param {Terminal} terminal */
  function close(terminal) {
    askToClose(session, terminal, async () => {
      setWanted("");
      await load();
    });
  }

  return {
    name: NAME,
    title: "Terminals",
    icon: "terminal",
    element,
    shortcuts: { n: open, t: () => pane?.takeOver() },
    show(subject) {
      const kept = wide.matches && terminals?.some(({ terminal }) => terminal === wanted) ? wanted : "";
      wanted = subject;
      setWanted(subject || kept);
      poll.start();
      draw();
    },
    hide: () => poll.stop(),
  };
}

/** @param {Terminal} terminal */
function row(terminal) {
  const link = h(
    "a",
    { href: addressOf(NAME, terminal.terminal), class: terminal.asks ? "asking" : terminal.state },
    h("span", "line", h("strong", { title: terminal.terminal }, terminal.terminal), stateChip(terminal)),
    terminal.command && h("code", { title: terminal.command }, terminal.command),
    h("small", {}, dotted(terminal.held && "taken over", terminal.owner, ...(terminal.tags ?? []))),
  );
  return h("li", {}, link);
}
