/** Figures and errors in words. */

/** @param {unknown} error */
export function reasonOf(error) {
  return error instanceof Error ? error.message : String(error);
}

/**
 * The time of day, with the date unless it is today's.
 * @param {number} epochS
 */
export function moment(epochS) {
  const date = new Date(epochS * 1000);
  const time = date.toLocaleTimeString([], { hour: "numeric", minute: "2-digit" });
  if (date.toDateString() === new Date().toDateString()) return time;
  return `${date.toLocaleDateString([], { month: "short", day: "numeric" })}, ${time}`;
}

/**
 * The end of a path, which is the part that tells projects apart.
 * @param {string} [path]
 */
export function shortPath(path) {
  return path?.replace(/^.+(?=([/\\][^/\\]+){2}$)/, "…");
}

/** @param {unknown[]} parts those that are empty are left out */
export function dotted(...parts) {
  return parts.filter(Boolean).join(" · ");
}

/** @param {number} ms */
export function duration(ms) {
  const [unit, unitMs] = UNITS.find(([name, size]) => ms >= (name === "s" ? 1 : 2) * size) ?? ["ms", 1];
  const count = ms / unitMs;
  return `${count.toLocaleString([], { maximumFractionDigits: count < 10 ? 1 : 0 })} ${unit}`;
}

/**
 * @param {number} count
 * @param {string} noun
 */
export function counted(count, noun) {
  return `${count.toLocaleString()} ${noun}${count === 1 ? "" : "s"}`;
}

/** @type {[string, number][]} */
const UNITS = [
  ["d", 86_400_000],
  ["h", 3_600_000],
  ["min", 60_000],
  ["s", 1000],
];
