// One's own session, password and colours.
import { command } from "../core/api.js";
import { h } from "../core/dom.js";
import { words } from "../core/format.js";
import { session } from "../core/session.js";
import { ZONE, dateTime } from "../core/time.js";
import { choiceField, form, submit, textField } from "../parts/forms.js";
import { empty, facts, heading, panel } from "../parts/layout.js";
import { applyTheme } from "../parts/shell.js";
import { toast } from "../parts/toast.js";

export const NEW_PASSWORD = { type: "password", minlength: 12, autocomplete: "new-password", hint: "At least 12 characters." };
export const SCOPES = {
  read: "see everything but users and tokens",
  control: "curtail, release and acknowledge",
  registry: "change the network and customers",
  rewards: "set tariffs and settle seasons",
  markets: "run market models",
  admin: "manage users, tokens and gateways",
};

export function profilePage() {
  const theme = choiceField("Colours", "theme", [["", "As the system"], "light", "dark"],
    { value: document.documentElement.dataset.theme, onchange: ({ target }) => applyTheme(target.value) });
  return [
    heading("Your profile"),
    h("div.cards",
      panel("Session", facts(
        ["Signed in as", h("bdi", session.name)],
        ["Until", dateTime(session.expires)],
        ...session.scopes.map((scope) => [words(scope), `May ${SCOPES[scope] ?? scope}`]))),
      panel("Password", password()),
      panel("Display", [theme, h("p.note", `Times are shown and entered in this browser's zone, ${ZONE}.`)])),
  ];
}

function password() {
  if (session.from_provider) return empty("You signed in through the utility's provider. It keeps your password, and your groups there give your role.");
  return session.user ? passwordForm() : empty("You signed in with a token, which has no password.");
}

function passwordForm() {
  const element = form([
    textField("Current password", "current_password", { type: "password", required: true, autocomplete: "current-password" }),
    textField("New password", "new_password", { ...NEW_PASSWORD, required: true }),
    textField("New password again", "again", { ...NEW_PASSWORD, required: true, hint: null }),
  ], submit("Change password"), async ({ again, ...passwords }) => {
    if (again !== passwords.new_password) throw new Error("The two new passwords differ.");
    await command("PUT", "/session/password", passwords);
    element.reset();
    toast("Your password is changed, and all your sessions have ended.");
    dispatchEvent(new Event("session-ended"));
  });
  return element;
}
