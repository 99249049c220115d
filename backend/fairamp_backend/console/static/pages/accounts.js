// Accounts, to which rewards belong: finding one, and its meters and rewards.
import { checkIsNew, command, path, read } from "../core/api.js";
import { h } from "../core/dom.js";
import { live } from "../core/live.js";
import { go } from "../core/router.js";
import { may } from "../core/session.js";
import { contactPanel } from "../parts/contact.js";
import { formDialog } from "../parts/dialog.js";
import { button, row, textField } from "../parts/forms.js";
import { heldText, moveIn, moveOutButton } from "../parts/holdings.js";
import { columns, facts, heading, link, linkTo, muted, panel } from "../parts/layout.js";
import { messagesPanel } from "../parts/messages.js";
import { accountPortalPanel } from "../parts/portal-links.js";
import { rewardsPanel } from "../parts/settlement.js";
import { pagedList, table } from "../parts/table.js";

export function accountsPage() {
  const filters = [textField("Account, name or meter", "search", { type: "search", maxlength: 200 })];
  const list = (accounts) => table([
    ["Account", (account) => linkTo("account", account.id)],
    ["Name", (account) => h("bdi", account.name)],
    ["Id given by", origin],
  ], accounts, { key: (account) => account.id, none: "No accounts match." });
  return [
    heading("Accounts", may("registry") && button("Add an account", () => editAccount({}))),
    panel("By id", pagedList("/accounts", list, { filters, remembered: true })),
  ];
}

export function accountPage(id) {
  const load = () => read(path`/accounts/${id}`);
  const actions = may("registry") && [
    button("Rename", async () => editAccount(await load())),
    button("Move in…", () => moveIn({ account: id })),
  ];
  const meters = ({ holdings }) => table([
    ["Meter", (holding) => linkTo("meter", holding.meter)],
    ["Held", heldText],
    may("registry") && ["Change", moveOutButton, "controls"],
  ], holdings, { key: ({ meter, starts }) => `${meter} ${starts}`, none: "It has held no meter." });
  const identity = (account) => facts(["Name", account.name ? h("bdi", account.name) : muted("None")], ["Id given by", origin(account)]);
  return [
    heading(id, actions, [link("#/accounts", "Accounts")]),
    columns(
      [panel("Meters", live(load, meters)), rewardsPanel(path`/accounts/${id}/rewards`), messagesPanel(id)],
      [panel("Account", live(load, identity)), contactPanel(id), accountPortalPanel(id)]),
  ];
}

function origin({ provisional }) {
  return provisional ? muted("Fairamp, until an import gives one") : "The utility";
}

// `account` has no id when it is new.
function editAccount({ id: known, name }) {
  const fields = [
    row(!known && textField("Account", "id", { required: true, maxlength: 80 }), textField("Name", "name", { value: name, maxlength: 200 })),
    known && h("p.note", "This is for the same person under another name. For a new tenant, move another account in."),
  ];
  formDialog(known ? `Rename ${known}` : "Add an account", fields, "Save", async ({ id = known, ...values }) => {
    if (!known) await checkIsNew(path`/accounts/${id}`, `Account “${id}”`);
    await command("PUT", path`/accounts/${id}`, values);
    if (!known) go(path`/accounts/${id}`);
  });
}
