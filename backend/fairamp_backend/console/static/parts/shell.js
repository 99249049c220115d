// What surrounds every page: the menu and the top strip.
import { command } from "../core/api.js";
import { h } from "../core/dom.js";
import { may, session } from "../core/session.js";
import { button } from "./forms.js";
import { strip } from "./strip.js";
import { toasts } from "./toast.js";

const MENU = [
  ["", "Overview"],
  ["curtail", "Curtail"],
  ["events", "Events"],
  ["approvals", "Approvals"],
  ["shadow", "Shadow"],
  ["alarms", "Alarms"],
  ["messages", "Messages"],
  ["network", "Network"],
  ["customers", "Customers"],
  ["accounts", "Accounts"],
  ["households", "Households"],
  ["gateways", "Gateways"],
  ["scada", "SCADA"],
  ["rewards", "Rewards"],
  ["markets", "Markets"],
  ["admin", "Admin", "admin"],
];

export function applyTheme(theme = localStorage.getItem("theme") ?? "") {
  localStorage.setItem("theme", theme);
  document.documentElement.dataset.theme = theme;
}

export function brand() {
  return h("div.brand", h("img", { src: "console/icon.svg", alt: "", width: 24, height: 24 }), "Fairamp");
}

export function shell() {
  const main = h("main", { tabindex: -1 });
  const entry = (section, text) => h("a", { href: `#/${section}`, "data-section": section }, text);
  const entries = MENU.filter(([, , scope]) => !scope || may(scope)).map(([section, text]) => entry(section, text));
  const menu = h("aside.menu",
    brand(),
    h("nav", { "aria-label": "Pages" }, entries),
    h("div.profile", entry("profile", session.user ?? "Profile"), button("Sign out", signOut, { kind: "plain" })));
  return [h("button.skip", { onclick: () => main.focus() }, "Skip to the page"), menu, strip(), main, toasts];
}

async function signOut() {
  await command("DELETE", "/session").catch((error) => {
    if (error.status !== 401) throw error;
  });
  location.reload();
}
