/** Small plots over the daemon's timeline: bars for counts, and lines for times. */

import { h, svg } from "../ui/dom.js";
import { counted, duration, moment } from "../ui/format.js";

/** @typedef {{ start: number, calls: number, errors: number, p50_ms?: number, p90_ms?: number }} Step */
/** @typedef {{ step_s: number, steps: Step[] }} Timeline */

const HEIGHT = 100;

/** @param {Timeline} timeline */
export function ratePlot(timeline) {
  const { steps, step_s: stepS } = timeline;
  const perMinute = 60 / stepS;
  const busiest = Math.max(1, ...steps.map(({ calls }) => calls));
  const magnitude = 10 ** Math.floor(Math.log10(busiest));
  const top = magnitude * Math.ceil(busiest / magnitude);
  /** @type {(key: "calls" | "errors", className: string) => Element} */
  const bars = (key, className) =>
    svg("path", {
      class: `bars ${className}`,
      d: steps
        .map((step, at) => `M${at + 0.1} ${HEIGHT}v${(-HEIGHT * step[key]) / top}h.8V${HEIGHT}z`)
        .join(""),
    });
  return figure(timeline, {
    title: "Calls a minute",
    legend: { first: "calls", failed: "errors" },
    ticks: [top, top / 2, 0].map((count) => (count * perMinute).toLocaleString()),
    marks: [bars("calls", "first"), bars("errors", "failed")],
    describe: (step) => `${counted(step.calls, "call")} and ${counted(step.errors, "error")} in ${stepS} s`,
  });
}

/**
 * The scale is logarithmic, since a call takes a millisecond or waits for a whole build.
 * @param {Timeline} timeline
 */
export function latencyPlot(timeline) {
  const slowest = Math.max(100, ...timeline.steps.map((step) => step.p90_ms ?? 0));
  const low = -1;
  const high = low + 2 * Math.ceil((Math.log10(slowest) - low) / 2);
  const y = (/** @type {number} */ ms) => HEIGHT * Math.min(1, (high - Math.log10(ms)) / (high - low));
  /** @type {(key: "p50_ms" | "p90_ms", className: string) => Element} */
  const line = (key, className) => {
    // A step without calls is a gap, and a stroke of no length is a dot.
    /** @type {(joined: boolean) => string} */
    const path = (joined) =>
      timeline.steps
        .map((step, at, steps) => {
          const ms = step[key];
          return ms === undefined
            ? ""
            : `${joined && steps[at - 1]?.calls ? "L" : "M"}${at + 0.5} ${y(ms)}h0`;
        })
        .join("");
    return svg(
      "g",
      { class: `curve ${className}` },
      svg("path", { d: path(true) }),
      svg("path", { class: "dots", d: path(false) }),
    );
  };
  return figure(timeline, {
    title: "Latency",
    legend: { first: "median", second: "90th percentile" },
    ticks: [high, (high + low) / 2, low].map((power) => duration(10 ** power)),
    marks: [line("p90_ms", "second"), line("p50_ms", "first")],
    describe: (step) => `median ${duration(step.p50_ms ?? 0)}, 90th percentile ${duration(step.p90_ms ?? 0)}`,
  });
}

/**
 * @param {Timeline} timeline
 * @param {object} plot
 * @param {string} plot.title
 * @param {Record<string, string>} plot.legend by class
 * @param {string[]} plot.ticks top, middle and bottom
 * @param {Element[]} plot.marks
 * @param {(step: Step) => string} plot.describe
 */
function figure({ steps, step_s: stepS }, { title, legend, ticks, marks, describe }) {
  const rules = svg("path", {
    class: "rules",
    d: [0, HEIGHT / 2, HEIGHT].map((y) => `M0 ${y}h${steps.length}`).join(""),
  });
  const tips = steps.map(
    (step, x) =>
      step.calls > 0 &&
      svg(
        "rect",
        { x, width: 1, height: HEIGHT },
        svg("title", {}, `${moment(step.start)}: ${describe(step)}`),
      ),
  );
  const latest = steps.findLast(({ calls }) => calls);
  const label = `${title}: ${latest ? `lately ${describe(latest)}` : "no calls"}`;
  const viewBox = `0 0 ${steps.length} ${HEIGHT}`;
  return h(
    "figure",
    "card plot",
    h(
      "figcaption",
      {},
      h("h2", {}, title),
      ...Object.entries(legend).map(([name, text]) => h("small", `key ${name}`, text)),
    ),
    h("div", "ticks", ...ticks.map((tick) => h("small", {}, tick))),
    svg(
      "svg",
      { viewBox, preserveAspectRatio: "none", role: "img", "aria-label": label },
      rules,
      ...marks,
      ...tips,
    ),
    h("div", "span", h("small", {}, `${duration(steps.length * stepS * 1000)} ago`), h("small", {}, "now")),
  );
}
