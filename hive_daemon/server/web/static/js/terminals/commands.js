/** The commands that ran in a terminal, newest first. Each unfolds to its own output. */

import { fill, fillList, h } from "../ui/dom.js";
import { dotted, duration, moment, reasonOf, shortPath } from "../ui/format.js";
import { chip, problemBox } from "../ui/widgets.js";

/** @import { Session } from "../net/session.js" */

/**
 * @typedef {object} Command
 * @property {string} id
 * @property {string} command
 * @property {string} [cwd]
 * @property {string} [by]
 * @property {number} started
 * @property {number} [duration_s]
 * @property {number} [exit_code]
 * @property {string} [state] `running` or `lost`, if there is no exit code
 * @property {string} [approved_by]
 */

const SHOWN_COMMANDS = 200;
const OUTPUT_CHARS = 100_000;

/** @param {Session} session */
export function commandList(session) {
  const problem = problemBox();
  const list = h("ol", { "aria-label": "Commands" });
  const advice = "No command is on record here. Only those of a shell are recorded.";
  /** @type {Set<string>} The ids of those that show their output. A row is built anew when its command ends. */
  const unfolded = new Set();
  const none = h("p", { class: "hint", hidden: true }, advice);

  /** @param {string} terminal */
  async function load(terminal) {
    try {
      /** @type {Command[]} */
      const commands = (await session.call("terminal_history", { terminal, limit: SHOWN_COMMANDS })).facts
        .commands;
      fillList(
        list,
        commands,
        ({ id }) => id,
        (command) => row(terminal, command),
      );
      none.hidden = commands.length > 0;
      problem.clear();
    } catch (error) {
      problem.show(error);
    }
  }

  /**
   * @param {string} terminal
   * @param {Command} command
   */
  function row(
    terminal,
    { id, command, cwd, by, started, duration_s: seconds, exit_code: code, state, approved_by: approver },
  ) {
    const output = h("pre");
    const ended = typeof code === "number";
    const outcome = ended ? chip(code ? "bad" : "good", `exit ${code}`) : state && chip("busy", state);
    const summary = h(
      "summary",
      {},
      h("span", "line", h("code", {}, command), outcome),
      h(
        "small",
        {},
        dotted(
          moment(started),
          ended && seconds && duration(seconds * 1000),
          by,
          approver && `approved by ${approver}`,
          shortPath(cwd),
        ),
      ),
    );
    const details = h("details", { open: unfolded.has(id) }, summary, output);
    details.addEventListener("toggle", () => (details.open ? read() : unfolded.delete(id)));

    async function read() {
      unfolded.add(id);
      const reading = session.call("terminal_read", { terminal, id, max_chars: OUTPUT_CHARS, timeout_s: 0 });
      fill(output, await reading.then(({ body }) => body || "(no output)", reasonOf));
    }

    return h("li", {}, details);
  }

  return { element: h("div", { class: "commands", hidden: true }, problem.element, none, list), load };
}
