/** A WebSocket to the daemon that reconnects by itself, with a keepalive that observes and never disconnects. */

import { renewPass, Unproven } from "./credential.js";

const PING_S = 15;
const STALLED_S = 45;
const FIRST_RETRY_MS = 150;
const LONGEST_RETRY_MS = 2000;

/** @typedef {"connecting" | "live" | "stalled" | "reconnecting" | "refused"} ChannelState */

/**
 * @typedef {object} Listener
 * @property {object} ping the message that the other end always answers
 * @property {() => void} opened
 * @property {(message: any) => void} text
 * @property {(frame: ArrayBuffer) => void} [binary]
 * @property {(state: ChannelState) => void} changed
 */

export class Channel {
  /** @type {ChannelState} */
  state = "connecting";
  /** @type {WebSocket | undefined} */
  #socket;
  #path;
  #listener;
  #ticker;
  #ticks = 0;
  #silentTicks = 0;
  #retryMs = FIRST_RETRY_MS;
  #closed = false;

  /**
   * @param {string} path
   * @param {Listener} listener
   */
  constructor(path, listener) {
    this.#path = path;
    this.#listener = listener;
    // Ticks are counted, not time, so that a tab that slept or was throttled does not blame the daemon.
    this.#ticker = setInterval(() => this.#tick(), 1000);
    void this.#connect();
  }

  get isOpen() {
    return this.#socket?.readyState === WebSocket.OPEN;
  }

  /**
   * Dropped while there is no connection: the listener repeats what matters once one has opened.
   * @param {object | Uint8Array<ArrayBuffer>} message
   */
  send(message) {
    if (this.isOpen) this.#socket?.send(message instanceof Uint8Array ? message : JSON.stringify(message));
  }

  close() {
    this.#closed = true;
    clearInterval(this.#ticker);
    this.#socket?.close();
  }

  async #connect() {
    if (this.#closed) return;
    try {
      const pass = await renewPass();
      if (!this.#closed) this.#open(pass);
    } catch (error) {
      this.#retry(error instanceof Unproven ? "refused" : "reconnecting");
    }
  }

  /** @param {string} pass */
  #open(pass) {
    const socket = (this.#socket = new WebSocket(`ws://${location.host}${this.#path}`, ["hive", pass]));
    socket.binaryType = "arraybuffer";
    socket.onopen = () => this.#listener.opened();
    socket.onclose = () => this.#retry("reconnecting");
    socket.onmessage = ({ data }) => this.#receive(data);
  }

  /** @param {string | ArrayBuffer} data */
  #receive(data) {
    const message = typeof data === "string" ? JSON.parse(data) : null;
    // An error is the last word before a close, and no sign of health.
    if (message?.type !== "error") {
      this.#silentTicks = 0;
      this.#retryMs = FIRST_RETRY_MS;
      this.#become("live");
    }
    if (typeof data === "string") this.#listener.text(message);
    else this.#listener.binary?.(data);
  }

  /** @param {ChannelState} state */
  #retry(state) {
    if (this.#closed) return;
    this.#become(state);
    this.#silentTicks = 0;
    setTimeout(() => this.#connect(), this.#retryMs);
    this.#retryMs = Math.min(2 * this.#retryMs, LONGEST_RETRY_MS);
  }

  #tick() {
    if (!this.isOpen) return;
    if (++this.#ticks % PING_S === 0) this.send(this.#listener.ping);
    if (++this.#silentTicks >= STALLED_S) this.#become("stalled");
  }

  /** @param {ChannelState} state */
  #become(state) {
    if (state !== this.state) this.#listener.changed((this.state = state));
  }
}
