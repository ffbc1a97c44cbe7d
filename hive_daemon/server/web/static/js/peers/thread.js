/** The latest messages between all peers. It follows new ones unless the user has scrolled up. */

import { fillList, h } from "../ui/dom.js";
import { moment } from "../ui/format.js";
import { chip, emptyState } from "../ui/widgets.js";

/** @import { Session } from "../net/session.js" */

/**
 * @typedef {object} Message
 * @property {number} id
 * @property {string} from
 * @property {string} to
 * @property {string} text
 * @property {boolean} cut
 * @property {boolean} unread
 * @property {string} priority
 * @property {number | null} reply_to
 * @property {number} at
 */

const FOLLOW_WITHIN_PX = 40;

/**
 * @param {Session} session
 * @param {{ reply: (to: string, id: number) => void, failed: (error: unknown) => void }} listener
 */
export function thread(session, { reply, failed }) {
  const list = h("ol", { "aria-label": "Messages" });
  const advice = "What agents tell each other, and you, appears here. Write to one below, or to all of them.";
  const empty = emptyState("peers", "No messages yet", advice);
  empty.hidden = true;
  const element = h("div", { class: "thread", tabindex: 0 }, list, empty);

  /**
   * @param {Message} message
   * @param {string} you
   */
  function bubble(message, you) {
    const named = (/** @type {string} */ name) => (name === you ? "you" : name === "*" ? "everyone" : name);
    const text = h("p", {}, message.text);
    const more = h("button", { class: "link", onclick: () => showAll().catch(failed) }, "Show all");

    async function showAll() {
      const { facts } = await session.call("peer_messages", { id: message.id });
      text.textContent = facts.messages[0]?.text ?? message.text;
      more.remove();
    }

    const answerable = message.to === you && message.from !== you && message.from !== "hive";
    const header = h(
      "header",
      {},
      h("strong", {}, named(message.from)),
      h("span", {}, `to ${named(message.to)}`),
      message.priority === "now" && chip("attention", "now"),
      message.unread && chip(message.to === you ? "busy" : "quiet", "unread"),
      h(
        "small",
        {},
        `#${message.id}`,
        message.reply_to && `, reply to #${message.reply_to}`,
        ` · ${moment(message.at)}`,
      ),
      answerable && h("button", { class: "link", onclick: () => reply(message.from, message.id) }, "Reply"),
    );
    return h("li", message.from === you ? "mine" : "", header, text, message.cut && more);
  }

  return {
    element,
    /**
     * @param {Message[]} messages
     * @param {string} you
     */
    show(messages, you) {
      const following = element.scrollHeight - element.scrollTop - element.clientHeight < FOLLOW_WITHIN_PX;
      fillList(
        list,
        messages,
        ({ id }) => id,
        (message) => bubble(message, you),
      );
      empty.hidden = messages.length > 0;
      if (following) element.scrollTop = element.scrollHeight;
    },
  };
}
