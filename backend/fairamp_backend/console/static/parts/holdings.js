// Who holds which meter, and the dialogs that change it: moving in and out, and exchanging a meter.
import { command, path, read } from "../core/api.js";
import { h } from "../core/dom.js";
import { words } from "../core/format.js";
import { live } from "../core/live.js";
import { go } from "../core/router.js";
import { may } from "../core/session.js";
import { nowMs } from "../core/status.js";
import { dateTime, fromInput } from "../core/time.js";
import { formDialog } from "./dialog.js";
import { button, row, textField, timeField } from "./forms.js";
import { empty, flag, linkTo, panel } from "./layout.js";
import { toast } from "./toast.js";

const BACKDATED = "Empty is now. If it lies in a closed season, somebody else must post the adjustment.";

export function heldText({ starts, ends }) {
  return ends ? `${dateTime(starts)} to ${dateTime(ends)}` : `From ${dateTime(starts)}`;
}

export function holdersPanel(meter) {
  const line = (holding) => h("li", { "data-key": holding.starts },
    h("div", linkTo("account", holding.account), holding.name && [", ", h("bdi", holding.name)], h("small", heldText(holding))),
    may("registry") && moveOutButton(holding));
  const list = (holdings) => [
    !holdings.some(({ ends }) => !ends || Date.parse(ends) > nowMs()) && empty("Vacant: it earns for nobody."),
    h("ul.lines", holdings.map(line)),
  ];
  const actions = may("registry") && [button("Move in…", () => moveIn({ meter })), button("Exchange…", () => exchange(meter))];
  return panel("Accounts", live(() => read(path`/meters/${meter}/holdings`), list), actions);
}

// One of the two is known, and the dialog asks for the other.
export function moveIn({ meter, account }) {
  const fields = [
    meter ? row(
      textField("Account", "account", { required: true, maxlength: 80 }),
      textField("Name", "name", { maxlength: 200, hint: "Only for a new account." }))
      : textField("Meter", "meter", { required: true, maxlength: 64 }),
    timeField("From", "effective", { hint: BACKDATED }),
    h("p.note", "Whoever holds the meter then moves out, and keeps their rewards so far."),
  ];
  formDialog(meter ? `Move in to ${meter}` : `Move ${account} in`, fields, "Move in", async (values) => {
    const move = { meter: meter ?? values.meter, effective: fromInput(values.effective) };
    const address = path`/accounts/${account ?? values.account}`;
    const { customer_class } = await read(path`/customers/${move.meter}`);
    if (meter) await addIfNew(address, values);
    await command("POST", `${address}/move-in`, move);
    if (customer_class === "normal") toast("The move is recorded.");
    else toast(`The move is recorded. The meter is still in the class ${words(customer_class)}: check its terms.`, "warning");
  });
}

// A slip in the account must neither rename a stranger nor make an account by accident.
async function addIfNew(address, { account, name }) {
  const known = await read(address).catch((error) => {
    if (error.status !== 404) throw error;
  });
  if (known && name && name !== known.name) throw new Error(`The account ${account} exists, under the name “${known.name}”. Leave the name empty to use it.`);
  if (!known && !name) throw new Error(`There is no account ${account}. Give a name to add it.`);
  if (!known) await command("PUT", address, { name });
}

export function moveOutButton({ account, meter, ends }) {
  const fields = () => [
    timeField("From", "effective", { hint: BACKDATED }),
    h("p.note", "The meter earns for nobody until its next holder comes. The account's class and offer end here. Life support stays, and raises an alarm."),
  ];
  const open = () => formDialog(`Move ${account} out of ${meter}`, fields(), "Move out", async ({ effective }) => {
    await command("POST", path`/accounts/${account}/move-out`, { meter, effective: fromInput(effective) });
    toast("The move is recorded.");
  });
  return !ends && button("Move out…", open, { "aria-label": `Move ${account} out of ${meter}` });
}

async function exchange(meter) {
  const { gateway } = await read(path`/customers/${meter}`);
  const fields = [
    row(
      textField("New meter", "meter", { required: true, maxlength: 64 }),
      textField("Gateway", "gateway", { value: gateway, required: true })),
    timeField("Put in at", "effective", { hint: BACKDATED }),
    h("p.note", `It takes over the place, terms and account of ${meter}, which is removed.`),
    h("p", flag("warning", "The gateway's settings must name the new meter too.")),
  ];
  formDialog(`Exchange ${meter}`, fields, "Exchange the meter", async (values) => {
    await command("POST", path`/customers/${meter}/exchange`, { ...values, effective: fromInput(values.effective) });
    toast(`${values.meter} has taken the place of ${meter}.`);
    go(path`/customers/${values.meter}`);
  });
}
