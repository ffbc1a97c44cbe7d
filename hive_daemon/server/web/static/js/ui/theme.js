/** Light or dark: the system's choice, unless the user has picked the other. */

const STORED_AS = "hive.theme";
const systemDark = matchMedia("(prefers-color-scheme: dark)");

/** Also follows the system from now on. The document dispatches `theme` after each change. */
export function restoreTheme() {
  systemDark.addEventListener("change", apply);
  apply();
}

export function toggleTheme() {
  const wanted = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
  if (wanted === systemTheme()) localStorage.removeItem(STORED_AS);
  else localStorage.setItem(STORED_AS, wanted);
  apply();
}

function systemTheme() {
  return systemDark.matches ? "dark" : "light";
}

function apply() {
  document.documentElement.dataset.theme = localStorage.getItem(STORED_AS) ?? systemTheme();
  document.dispatchEvent(new Event("theme"));
}
