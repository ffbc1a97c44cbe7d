/** The page's half of the exchange that credentials.py describes. */

// Storage of this origin and tab only: a cookie would also go to every other port on this host.
const STORED_AS = "hive.credential.1";
const utf8 = new TextEncoder();

/** What answers on the daemon's port cannot derive this page's key. */
export class Unproven extends Error {}

let pass = "";

export function hasCode() {
  return location.hash.startsWith("#code=");
}

/** Trade the link's code for a key, unless this tab has one already. */
export async function signIn() {
  let refusal = "Run `hive ui` in a terminal. It opens this page with a link that signs you in.";
  if (hasCode()) {
    const code = location.hash.slice("#code=".length);
    history.replaceState(null, "", location.pathname);
    const response = await post("/ui/login", { code });
    if (response.ok) sessionStorage.setItem(STORED_AS, await response.text());
    else refusal = (await response.json()).message;
  }
  if (!sessionStorage.getItem(STORED_AS)) throw new Error(refusal);
}

/** Have the listener prove itself, then return a pass that is good for that one run of the daemon. */
export async function renewPass() {
  const { page, key } = JSON.parse(sessionStorage.getItem(STORED_AS) ?? "{}");
  const nonce = crypto.randomUUID();
  const response = await post("/ui/hello", { page, nonce });
  const { run, proof } = await response.json();
  if (proof !== (await sign(key, `daemon:${run}:${nonce}`))) throw new Unproven();
  pass = `hive-page.${page}.${await sign(key, `page:${run}`)}`;
  return pass;
}

/**
 * @param {string} path under /ui/api/
 * @returns {Promise<any>}
 */
export async function fetchJson(path) {
  const response = await fetch(`/ui/api/${path}`, { headers: { Authorization: `Bearer ${pass}` } });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.message);
  return answer;
}

/**
 * @param {string} path
 * @param {object} fields
 */
function post(path, fields) {
  return fetch(path, { method: "POST", body: JSON.stringify(fields), redirect: "error" });
}

/**
 * @param {string} key
 * @param {string} text
 */
async function sign(key, text) {
  const signer = await crypto.subtle.importKey(
    "raw",
    utf8.encode(key),
    { name: "HMAC", hash: "SHA-256" },
    false,
    ["sign"],
  );
  const signature = new Uint8Array(await crypto.subtle.sign("HMAC", signer, utf8.encode(text)));
  return Array.from(signature, (byte) => byte.toString(16).padStart(2, "0")).join("");
}
