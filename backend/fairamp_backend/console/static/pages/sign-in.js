// Signing in: through the provider, with a password, with a token, or with a link that carries a token.
import { ask } from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { sentence } from "../core/format.js";
import { session } from "../core/session.js";
import { openDialog } from "../parts/dialog.js";
import { form, submit, textField } from "../parts/forms.js";
import { leaveForProvider, openProviderWindow, providerForm, providerName } from "../parts/provider.js";
import { brand } from "../parts/shell.js";

async function open(credentials) {
  Object.assign(session, await ask("/session", credentials));
}

// Returns what went wrong, if anything did.
export async function signInWithLink() {
  if (!location.hash.startsWith("#token=")) return null;
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  // Before anything else, so that the secret stays out of bookmarks and off the screen.
  history.replaceState(null, "", "#/");
  return open({ token }).catch((error) => `The link did not sign you in: ${error.message}`);
}

// `provider` is its form, where there is one. The local form stays in view, for it is needed in a hurry.
function forms(done, provider) {
  const run = (credentials) => open(credentials).then(done);
  return [
    provider && [provider, h("p.note", { style: "margin: 1.25rem 0 0.5rem" }, "Or with a local account, which also works while the provider is down.")],
    form([
      textField("User name", "name", { required: true, autofocus: !provider, autocomplete: "username", autocapitalize: "none", value: session.from_provider ? null : session.user }),
      textField("Password", "password", { type: "password", required: true, autocomplete: "current-password" }),
    ], submit("Sign in", provider ? "" : "primary"), run),
    h("details",
      h("summary", "Use a token, or set up the first user"),
      h("p.note", "There is no default password. On its first start the server writes a token to ", h("code", "admin.token"),
        " in its data folder. Paste it here and add users under Admin, or run ", h("code", "fairamp user set"), " on the server."),
      form(textField("Token", "token", { type: "password", required: true }), submit("Sign in with the token", ""),
        ({ token }) => run({ token: token.trim() }))),
  ];
}

export async function signIn(problem) {
  const name = await providerName();
  document.title = "Sign in · Fairamp";
  return new Promise((done) => {
    fill(document.body, h("main.sign-in", brand(), h("section.panel",
      h("h1", "Sign in"),
      problem && h("p.problem", { role: "alert" }, h("span.alarm", sentence(problem))),
      forms(done, name && providerForm(name, leaveForProvider)))));
    document.querySelector(name ? "button" : "input").focus();
  });
}

// Over the page, so that whatever was being typed there is still there afterwards.
export async function signInAgain() {
  if (document.querySelector("dialog.lasting")) return;
  const name = await providerName();
  if (document.querySelector("dialog.lasting")) return;
  const before = JSON.stringify([session.name, session.scopes]);
  const done = () => {
    if (JSON.stringify([session.name, session.scopes]) !== before) location.reload();
    dialog.close();
    dispatchEvent(new Event("changed"));
  };
  const dialog = openDialog("Your session has ended", forms(done, name && providerForm(name, () => openProviderWindow(done))));
  dialog.classList.add("lasting");
  dialog.oncancel = (event) => event.preventDefault();
}
