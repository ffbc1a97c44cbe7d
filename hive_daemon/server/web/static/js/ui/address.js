/** The page's place in the fragment, `#VIEW/SUBJECT`, so that reload and the back button work. */

/**
 * @param {string} view
 * @param {string} [subject]
 */
export function addressOf(view, subject) {
  return subject ? `#${view}/${encodeURIComponent(subject)}` : `#${view}`;
}

export function currentAddress() {
  const [view, subject = ""] = location.hash.slice(1).split("/");
  try {
    return { view, subject: decodeURIComponent(subject) };
  } catch {
    return { view, subject };
  }
}
