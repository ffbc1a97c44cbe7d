/** Signs the page in, and puts its views together. */

import { healthView } from "./health/view.js";
import { linksView } from "./links/view.js";
import { hasCode, signIn } from "./net/credential.js";
import { Session } from "./net/session.js";
import { peersView } from "./peers/view.js";
import { terminalsView } from "./terminals/view.js";
import { reasonOf } from "./ui/format.js";
import { lockScreen, mountFrame } from "./ui/frame.js";
import { restoreTheme } from "./ui/theme.js";
import { vaultView } from "./vault/view.js";

restoreTheme();
// A new link pasted into this tab changes only the fragment, which loads nothing by itself.
addEventListener("hashchange", () => hasCode() && location.reload());
try {
  await signIn();
  const session = new Session();
  mountFrame(
    session,
    [terminalsView, peersView, vaultView, linksView, healthView].map((make) => make(session)),
  );
} catch (error) {
  document.body.replaceChildren(lockScreen(reasonOf(error)));
}
