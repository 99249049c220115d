// Users, API tokens and the audit trail.
import { command, path, read } from "../core/api.js";
import { h } from "../core/dom.js";
import { words } from "../core/format.js";
import { nowMs } from "../core/status.js";
import { dateTime, fromInput, moment } from "../core/time.js";
import { confirmDialog, formDialog, infoDialog } from "../parts/dialog.js";
import { button, checkField, choiceField, row, textField, timeField } from "../parts/forms.js";
import { flag, heading, muted, panel, tabs } from "../parts/layout.js";
import { pagedList, table } from "../parts/table.js";
import { toast } from "../parts/toast.js";
import { NEW_PASSWORD, SCOPES } from "./profile.js";

const TABS = [["#/admin", "Users"], ["#/admin/tokens", "API tokens"], ["#/admin/audit", "Audit trail"]];
const ROLES = [["viewer", "Viewer: looks only"], ["operator", "Operator: all but admin"], ["admin", "Admin: everything"]];

function adminPage(title, list, action) {
  return [heading("Admin"), tabs("Admin", TABS), panel(title, list, action)];
}

export function usersPage() {
  const list = (users) => table([
    ["Name", (user) => user.name],
    ["Role", (user) => words(user.role)],
    ["Signs in with", (user) => (user.from_provider ? "Provider" : "Password")],
    ["Counts as", (user) => (user.person === user.name ? muted(user.name) : user.person)],
    ["State", (user) => (user.disabled ? muted("Disabled") : "Active")],
    ["Added", (user) => dateTime(user.created), "time"],
    ["Change", (user) => button("Edit", () => (user.from_provider ? editProviderUser : editUser)(user), { "aria-label": `Edit ${user.name}` }), "controls"],
  ], users, { key: (user) => user.name, none: "There are no users yet. Add an admin first, and keep the token for emergencies." });
  return adminPage("Users", pagedList("/users", list), button("Add a user", addUser));
}

function addUser() {
  const fields = [
    row(
      textField("Name", "name", { required: true, maxlength: 64, hint: "Lower case, with no spaces." }),
      choiceField("Role", "role", ROLES)),
    textField("Password", "password", { ...NEW_PASSWORD, required: true }),
  ];
  formDialog("Add a user", fields, "Add", async (user) => {
    const { name } = await command("POST", "/users", { ...user, name: user.name.toLowerCase() });
    toast(`${name} can sign in now.`);
  });
}

function editUser(user) {
  const fields = [
    choiceField("Role", "role", ROLES, { value: user.role }),
    textField("New password", "password", { ...NEW_PASSWORD, placeholder: "Unchanged" }),
    checkField("Disabled: may not sign in", "disabled", user.disabled),
  ];
  formDialog(`Edit ${user.name}`, fields, "Save", async ({ role, password, disabled }) => {
    await command("PATCH", path`/users/${user.name}`, { role, password: password || null, disabled: Boolean(disabled) });
    toast(`${user.name} is saved.`);
  });
}

async function editProviderUser(user) {
  const local = (await everyUser()).filter((other) => !other.from_provider).map(({ name }) => [name, `The local user ${name}`]);
  const namesake = user.person !== user.name && !local.some(([name]) => name === user.person) ? [[user.person, user.person]] : [];
  const fields = [
    h("p", `${words(user.role)}, by their groups when the provider was last asked. Change the role there.`),
    choiceField("Is the same person as", "person", [[user.name, "Nobody else"], ...namesake, ...local],
      { value: user.person, hint: "One person cannot set a limit with one account and approve it with the other." }),
    checkField("Disabled: may not sign in", "disabled", user.disabled),
  ];
  formDialog(`Edit ${user.name}`, fields, "Save", async ({ person, disabled }) => {
    // A person that is sent is fixed, and a local user of the same name who is added later would not count.
    await command("PATCH", path`/users/${user.name}`, { person: person === user.person ? null : person, disabled: Boolean(disabled) });
    toast(`${user.name} is saved.`);
  });
}

async function everyUser(offset = 0) {
  const { items, total } = await read("/users", { offset, limit: 500 });
  return items.length && offset + items.length < total ? [...items, ...(await everyUser(offset + items.length))] : items;
}

export function tokensPage() {
  const expired = (token) => token.expires && Date.parse(token.expires) <= nowMs();
  const revoke = (token) => button("Revoke", () => revokeToken(token), { "aria-label": `Revoke ${token.name}` });
  const list = (tokens) => table([
    ["Name", (token) => [h("bdi", token.name), h("small", token.id)]],
    ["Scopes", (token) => token.scopes.join(", ")],
    ["Counts as", (token) => h("bdi", token.person)],
    ["Issued", (token) => dateTime(token.created), "time"],
    ["Expires", (token) => (token.expires ? dateTime(token.expires) : "Never"), "time"],
    ["State", (token) => (token.revoked ? muted(`Revoked ${dateTime(token.revoked)}`) : expired(token) ? muted("Expired") : "Valid")],
    ["Revoke", (token) => !token.revoked && !expired(token) && revoke(token), "controls"],
  ], tokens, { key: (token) => token.id });
  return adminPage("API tokens", pagedList("/tokens", list), button("Issue a token", issueToken));
}

function issueToken() {
  const fields = [
    row(
      textField("Name", "name", { required: true, maxlength: 64, hint: "What will use it." }),
      timeField("Expires", "expires", { hint: "Empty is never." })),
    Object.entries(SCOPES).map(([scope, meaning]) => checkField(`${words(scope)}: ${meaning}`, scope, scope === "read")),
  ];
  formDialog("Issue a token", fields, "Issue", async ({ name, expires, ...ticked }) => {
    if (!Object.keys(ticked).length) throw new Error("Choose at least one scope.");
    const { token } = await command("POST", "/tokens", { name, expires: fromInput(expires), scopes: Object.keys(ticked) });
    const secret = textField("Token", "token", { value: token, readonly: true, onfocus: ({ target }) => target.select() });
    infoDialog(`Token for ${name}`, [h("p", flag("warning", "Copy it now: it is shown only once.")), secret]);
  });
}

function revokeToken({ id, name }) {
  const text = "It stops working at once, and so does any session that was opened with it.";
  confirmDialog(`Revoke “${name}”?`, text, "Revoke the token", () => command("DELETE", path`/tokens/${id}`));
}

export function auditPage() {
  const list = (entries) => table([
    ["Time", (entry) => moment(entry.time), "time"],
    ["Who", (entry) => h("bdi", entry.actor)],
    ["Did", (entry) => entry.action],
    ["To", (entry) => h("bdi", entry.subject)],
    ["Detail", (entry) => h("span.anywhere", entry.detail)],
  ], entries, { none: "No entries match." });
  const filters = [textField("Search", "search", { type: "search", maxlength: 200 })];
  return adminPage("Audit trail, newest first", pagedList("/audit", list, { filters, size: 50, remembered: true }));
}
