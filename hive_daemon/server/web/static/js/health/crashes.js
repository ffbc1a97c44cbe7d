/** A crash artifact: a summary that unfolds into the last requests before the crash. */

import { fetchJson } from "../net/credential.js";
import { fill, h } from "../ui/dom.js";
import { counted, duration, moment } from "../ui/format.js";
import { chip, problemBox, table } from "../ui/widgets.js";

/** @typedef {{ start: number, outcome: string, tool?: string, lock?: string, duration_ms?: number }} Entry */
/** @typedef {{ name: string, collected: number, mode: string, pid: number, version: string, in_flight?: Entry[] }} Crash */

/** @param {Crash} crash */
export function crashItem(crash) {
  const problem = problemBox();
  const records = h("div");
  const inFlight = crash.in_flight?.length ?? 0;
  const summary = h(
    "summary",
    {},
    h("strong", {}, moment(crash.collected)),
    h("span", {}, `${crash.mode} ${crash.version}, pid ${crash.pid}`),
    chip(inFlight ? "attention" : "quiet", `${counted(inFlight, "request")} in flight`),
  );
  const details = h("details", {}, summary, problem.element, records);
  details.addEventListener("toggle", () => details.open && load().catch(problem.show));

  async function load() {
    /** @type {{ records: Entry[] }} */
    const artifact = await fetchJson(`crashes/${encodeURIComponent(crash.name)}`);
    const where = h(
      "p",
      "hint",
      "Newest first, from ",
      h("code", {}, `crashes/${crash.name}`),
      " in hive's home.",
    );
    fill(
      records,
      where,
      table(["Time", "Request", "Outcome", "Took"], artifact.records.toReversed().map(row)),
    );
  }

  return h("li", {}, details);
}

/** @param {Entry} entry */
function row({ start, tool, lock, outcome, duration_ms: ms }) {
  const result = outcome === "in_flight" ? chip("attention", "in flight") : outcome;
  return [
    new Date(start * 1000).toLocaleTimeString(),
    h("code", {}, tool ?? `${lock} lock`),
    result,
    ms !== undefined && duration(ms),
  ];
}
