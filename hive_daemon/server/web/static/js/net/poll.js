/** Keeps part of the page current, at a pace that the daemon can afford. */

/** @import { Session } from "./session.js" */

const HIDDEN_PERIOD_MS = 10_000;
// The pause is at least this many times as long as the last round took.
const IDLE_RATIO = 4;
const LONGEST_PAUSE_MS = 10_000;

export class Poll {
  #session;
  #periodMs;
  #round;
  #failed;
  #wanted = false;
  #running = false;
  #again = false;
  #timer = 0;

  /**
   * @param {Session} session
   * @param {number} periodMs
   * @param {() => Promise<void>} round
   * @param {(error: unknown) => void} failed not told of a lost connection, which the frame shows
   */
  constructor(session, periodMs, round, failed) {
    this.#session = session;
    this.#periodMs = periodMs;
    this.#round = round;
    this.#failed = failed;
    session.addEventListener("state", () => this.refresh());
    document.addEventListener("visibilitychange", () => this.refresh());
  }

  start() {
    this.#wanted = true;
    void this.refresh();
  }

  stop() {
    this.#wanted = false;
  }

  /** Rounds never overlap, so a frozen daemon collects no backlog. */
  async refresh() {
    clearTimeout(this.#timer);
    this.#again = this.#running;
    if (this.#running || !this.#wanted || this.#session.state !== "live") return;
    this.#running = true;
    const began = performance.now();
    try {
      await this.#round();
    } catch (error) {
      if (this.#session.state === "live") this.#failed(error);
    }
    this.#running = false;
    const restMs = Math.min(IDLE_RATIO * (performance.now() - began), LONGEST_PAUSE_MS);
    const pauseMs = document.hidden ? HIDDEN_PERIOD_MS : Math.max(this.#periodMs, restMs);
    this.#timer = setTimeout(() => this.refresh(), this.#again ? 0 : pauseMs);
  }
}
