// Signing in through the utility's provider, which sends the browser back to this page with its answer.
import { ask, read } from "../core/api.js";
import { session } from "../core/session.js";
import { form, submit } from "./forms.js";

const ANSWER = ["state", "code", "iss", "error", "error_description"];
const AFTERWARDS = "after-sign-in";
const CLOSE = "close";
const signedIn = new BroadcastChannel("signed-in");

// Null when there is none, and when the server does not say: the local sign-in is shown all the same.
export function providerName() {
  return read("/session/provider").then(({ name }) => name, () => null);
}

export function providerForm(name, run) {
  return form([], submit(`Sign in with ${name}`), run);
}

export async function leaveForProvider() {
  const { url } = await ask("/session/provider/begin");
  sessionStorage.setItem(AFTERWARDS, location.hash);
  location.assign(url);
}

// In a window of its own, so that the page keeps what was typed. `done` runs once that has signed in.
export async function openProviderWindow(done) {
  // Before any waiting, or the browser would take it for an unasked pop-up.
  const other = open("", "_blank", "popup,width=520,height=720");
  if (!other) throw new Error("The browser did not open the provider's window. Allow pop-ups here, or reload the page.");
  other.sessionStorage.setItem(AFTERWARDS, CLOSE);
  try {
    const { url } = await ask("/session/provider/begin");
    other.opener = null;
    other.location.replace(url);
  } catch (error) {
    other.close();
    throw error;
  }
  signedIn.onmessage = async () => {
    signedIn.onmessage = null;
    Object.assign(session, await read("/session"));
    done();
  };
}

// Returns what went wrong, if anything did.
export async function signInWithAnswer() {
  const query = new URLSearchParams(location.search);
  if (!query.has("state")) return null;
  const afterwards = sessionStorage.getItem(AFTERWARDS) ?? "";
  sessionStorage.removeItem(AFTERWARDS);
  // Before anything else, so that the code stays out of bookmarks and off the screen.
  history.replaceState(null, "", location.pathname + (afterwards.startsWith("#/") ? afterwards : "#/"));
  try {
    Object.assign(session, await ask("/session/provider/finish", Object.fromEntries(ANSWER.map((key) => [key, query.get(key)]))));
  } catch (error) {
    return error.message;
  }
  signedIn.postMessage(null);
  if (afterwards === CLOSE) close();
  return null;
}
