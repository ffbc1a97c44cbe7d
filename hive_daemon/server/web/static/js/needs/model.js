/** What waits for the user on every node, as `attention_list` gives it. */

import { Poll } from "../net/poll.js";
import { betweenClicks } from "../ui/dom.js";
import { keySet } from "../ui/storage.js";

/** @import { Session } from "../net/session.js" */

/**
 * @typedef {object} Need
 * @property {string} kind
 * @property {string} key the same for as long as the cause is
 * @property {string} title with `{terminal}` or `{peer}` in place of the name
 * @property {number} grace_s how long others get to deal with it before the user is notified
 * @property {boolean} attended
 * @property {string} detail
 * @property {string} [terminal]
 * @property {string} [peer]
 * @property {string | number} [id]
 * @property {string} [node]
 * @property {string} [link] the state of the link to its node, unless that is up
 */

/** Dispatches `change` after each answer, and `error` with the reason as its detail. */
export class Needs extends EventTarget {
  /** @type {Need[]} In the order in which they appeared, so that a new one moves no button. */
  all = [];
  /** Whether the daemon itself notifies its desktop. */
  notifiesDesktop = false;
  #session;
  #poll;
  #dismissed = keySet("hive.dismissed.1");

  /** @param {Session} session */
  constructor(session) {
    super();
    this.#session = session;
    const failed = (/** @type {unknown} */ detail) =>
      this.dispatchEvent(new CustomEvent("error", { detail }));
    this.#poll = new Poll(session, 1000, () => this.#load(), failed);
    this.#poll.start();
  }

  refresh() {
    void this.#poll.refresh();
  }

  /**
   * Whether a need still stands, asked of the daemon.
   * @param {Need} need
   */
  async stands(need) {
    const { facts } = await this.#session.call("attention_list");
    return facts.needs.some((/** @type {Need} */ { key }) => key === need.key);
  }

  /**
   * What a terminal's program asks for, if anything. One that only listens for keys asks for nothing.
   * @param {string} name
   */
  askedIn(name) {
    const asks = ["password", "question"];
    return this.all.find(({ kind, terminal }) => terminal === name && asks.includes(kind))?.kind;
  }

  /**
   * Hide it in this browser.
   * @param {Need} need
   */
  dismiss({ key }) {
    this.#dismissed.add(key);
    this.#show(this.all);
  }

  async #load() {
    const { facts } = await this.#session.call("attention_list");
    await betweenClicks();
    this.notifiesDesktop = facts.notifier === "desktop";
    this.#show(facts.needs);
  }

  /** @param {Need[]} needs */
  #show(needs) {
    const places = new Map(this.all.map(({ key }, at) => [key, at]));
    const place = (/** @type {Need} */ { key }) => places.get(key) ?? places.size;
    this.all = needs.filter(({ key }) => !this.#dismissed.has(key)).sort((a, b) => place(a) - place(b));
    this.dispatchEvent(new Event("change"));
  }
}

/** @param {Need} need */
export function titleOf(need) {
  return need.title.replace(/\{(terminal|peer)\}/g, (_, name) =>
    name === "peer" ? (need.peer ?? "An agent") : (need.terminal ?? "A terminal"),
  );
}
