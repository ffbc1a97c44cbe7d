/** The other machines that this one is linked to. */

import { Poll } from "../net/poll.js";
import { fillList, h } from "../ui/dom.js";
import { dotted, duration } from "../ui/format.js";
import { chip, emptyState, problemBox, prose } from "../ui/widgets.js";

/** @import { Session } from "../net/session.js" */
/** @import { View } from "../ui/frame.js" */
/** @import { Tone } from "../ui/widgets.js" */

/**
 * @typedef {object} Link
 * @property {string} name
 * @property {string} state
 * @property {string} direction
 * @property {string} [destination] absent if the other side dialled
 * @property {number} [rtt_ms]
 * @property {number} [reconnects]
 * @property {number} [waiting]
 * @property {string} [error]
 */

/** @type {Record<string, [Tone, string]>} */
const STATES = {
  up: ["good", "up"],
  grace: ["attention", "reconnecting"],
  tripped: ["bad", "not answering"],
};

/** @type {Record<string, string>} */
const DIRECTIONS = { out: "this machine can use it", in: "it can use this machine", both: "both ways" };

/**
 * @param {Session} session
 * @returns {View}
 */
export function linksView(session) {
  const problem = problemBox();
  const poll = new Poll(session, 2000, load, problem.show);
  const list = h("ul", { class: "links", "aria-label": "Links" });
  const advice =
    "Link a machine that you can reach with ssh, and its terminals and agents appear on this page too.";
  const empty = emptyState(
    "links",
    "No other machines yet",
    advice,
    h("pre", {}, "hive link add NAME user@host"),
  );
  empty.hidden = true;
  const element = h("section", "page", problem.element, list, empty);

  async function load() {
    /** @type {Link[]} */
    const links = (await session.call("link_list")).facts.links;
    fillList(list, links, ({ name }) => name, card);
    empty.hidden = links.length > 0;
    problem.clear();
  }

  return {
    name: "links",
    title: "Links",
    icon: "links",
    element,
    show: () => poll.start(),
    hide: () => poll.stop(),
  };
}

/** @param {Link} link */
function card(link) {
  const figures = {
    "Round trip": link.rtt_ms ? duration(link.rtt_ms) : "–",
    Reconnects: link.reconnects ?? 0,
    "Waiting calls": link.waiting ?? 0,
  };
  return h(
    "li",
    "card",
    h("div", "line", h("h2", {}, link.name), chip(...(STATES[link.state] ?? ["bad", link.state]))),
    h("small", {}, dotted(link.destination, DIRECTIONS[link.direction])),
    h(
      "dl",
      {},
      ...Object.entries(figures).map(([label, value]) =>
        h("div", {}, h("dt", {}, label), h("dd", {}, value)),
      ),
    ),
    link.error && h("p", "hint", ...prose(link.error)),
  );
}
