/** The dialogs that open, rename and close a terminal. */

import { ask, field } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { hasEnded, nodePrefix } from "./model.js";

/** @import { Session } from "../net/session.js" */
/** @import { Terminal } from "./model.js" */

/**
 * @param {Session} session
 * @param {(name: string) => Promise<void>} opened
 */
export function askToOpen(session, opened) {
  const node = h("select", { name: "node" }, h("option", { value: " " }, "This machine"));
  const nodeField = h("label", { class: "field", hidden: true }, "Node", node);
  session.call("link_list").then(
    ({ facts }) => {
      for (const { name, direction } of facts.links)
        if (direction !== "in") node.append(h("option", {}, name));
      nodeField.hidden = node.length === 1;
    },
    () => nodeField.remove(),
  );
  ask({
    title: "New terminal",
    verb: "Open",
    content: [
      field("Name", { name: "name", placeholder: "Chosen for you" }),
      field("Command", { name: "command", placeholder: "Your shell" }),
      field("Folder", { name: "cwd", placeholder: "Your home" }),
      nodeField,
    ],
    action: async (values) => opened((await session.call("terminal_open", values)).facts.terminal),
  });
}

/**
 * @param {Session} session
 * @param {Terminal} terminal
 * @param {() => Promise<void>} renamed
 */
export function askToRename(session, { terminal }, renamed) {
  ask({
    title: `Rename ${terminal}`,
    verb: "Rename",
    content: [
      field("Name", { name: "name", value: terminal.slice(nodePrefix(terminal).length), required: true }),
    ],
    async action({ name }) {
      await session.call("terminal_rename", { terminal, name });
      await renamed();
    },
  });
}

/**
 * @param {Session} session
 * @param {Terminal} terminal
 * @param {() => Promise<void>} closed
 */
export function askToClose(session, terminal, closed) {
  const consequence = hasEnded(terminal)
    ? "This removes it from the list."
    : "This ends every process in it.";
  ask({
    title: `Close ${terminal.terminal}?`,
    verb: "Close terminal",
    destructive: true,
    content: [h("p", {}, consequence)],
    async action() {
      await session.call("terminal_close", { terminal: terminal.terminal });
      await closed();
    },
  });
}
