// Customers as a table, and the dialogs that add, change and remove one.
import { checkIsNew, command, path } from "../core/api.js";
import { h } from "../core/dom.js";
import { amperes, setting, words } from "../core/format.js";
import { go } from "../core/router.js";
import { nowMs } from "../core/status.js";
import { duration, fromInput } from "../core/time.js";
import { confirmDialog, formDialog } from "./dialog.js";
import { choiceField, numberField, row, textField, timeField } from "./forms.js";
import { flag, linkTo, muted } from "./layout.js";
import { nodeField } from "./node-field.js";
import { capText, isDark, stateFlag } from "./reasons.js";
import { table } from "./table.js";
import { toast } from "./toast.js";

export const CLASSES = ["volunteer", "normal", "sensitive", "protected"];
const WIRINGS = ["L1", "L2", "L3", "L1 L2 L3", "L2 L3 L1", "L3 L1 L2", "L1 L3 L2", "L2 L1 L3", "L3 L2 L1"];
const SCHEDULED = "Terms are scheduled for a later date. Saving replaces those that start after the time above, "
  + "but life support that is still to begin stays.";

// A silent meter's last value is shown with its age.
export function drawText(live) {
  if (!live?.silent || !live.current_a) return amperes(live?.current_a);
  return muted(`${amperes(live.current_a)}, ${duration(live.age_s)} ago`);
}

export function customerTable(customers, ...more) {
  return table([
    ["Meter", (customer) => linkTo("meter", customer.meter)],
    ["Name", (customer) => h("bdi", customer.name)],
    ["Class", (customer) => words(customer.customer_class)],
    ["Node", (customer) => [linkTo("node", customer.node), muted(` · ${customer.phases.join(" ")}`)]],
    ["State", (customer) => stateFlag(customer.live)],
    ["Draw", (customer) => drawText(customer.live), "number"],
    ["Cap", (customer) => capText(customer.live?.cap_a), "number"],
    ...more,
  ], customers, { key: (customer) => customer.meter, none: "No customers match." });
}

// `customer` has no meter when it is new.
export function editCustomer(customer) {
  const { meter } = customer;
  formDialog(meter ? `Edit ${meter}` : "Add a customer", customerFields(customer), "Save", async ({ meter: id = meter, ...values }) => {
    if (!meter) await checkIsNew(path`/customers/${id}`, `Meter “${id}”`);
    const settings = settingsOf(values);
    const save = async () => {
      await command("PUT", path`/customers/${id}`, settings);
      toast(`${id} is saved.`);
      if (!meter) go(path`/customers/${id}`);
    };
    if (!endsLifeSupport(customer, settings)) return save();
    const text = flag("alarm", "The home can then be capped and cut off. This is audited, and raises an alarm.");
    return confirmDialog(`End life support for ${id}?`, text, "End life support", save);
  });
}

// The terms that hold at a time, if the customer had any then.
export function termsAt(customer, timeMs) {
  return customer.terms?.find(({ starts, ends }) => Date.parse(starts) <= timeMs && (!ends || timeMs < Date.parse(ends)));
}

export function ratingText({ rating_a, rating_assumed }) {
  return rating_a === null ? "not stated" : `${setting(rating_a, "A")}${rating_assumed ? " (assumed)" : ""}`;
}

function customerFields(customer) {
  const { meter, name, node, gateway, phases = ["L1"], customer_class = "normal", offer_a = 0, floor_a = 5 } = customer;
  const scheduled = customer.terms?.some((terms) => Date.parse(terms.starts) > nowMs());
  const present = termsAt(customer, nowMs()) ?? { rating_a: 100, rating_assumed: true };
  const rating = { value: present.rating_assumed ? null : present.rating_a, hint: `Each phase. Empty leaves it: ${ratingText(present)}.` };
  return [
    row(
      !meter && textField("Meter", "meter", { required: true, maxlength: 64 }),
      textField("Name", "name", { value: name, maxlength: 200, hint: meter && "For a new tenant, use Move in on the meter's page." })),
    row(
      nodeField("Node", "node", { value: node, required: true }),
      choiceField("Phase on each terminal", "phases", WIRINGS, { value: phases.join(" ") }),
      textField("Gateway", "gateway", { value: gateway, required: true })),
    row(
      choiceField("Class", "customer_class", CLASSES, { value: customer_class, hint: "Protected is for life support: never capped." }),
      numberField("Service rating (A)", "rating_a", rating)),
    row(
      numberField("Offer (A)", "offer_a", { value: offer_a, required: true, hint: "Counts for a volunteer only." }),
      numberField("Floor (A)", "floor_a", { value: floor_a, required: true, hint: "No cap goes lower, short of rotation." })),
    timeField("These terms hold from", "effective", { hint: "Empty is now." }),
    scheduled && h("p", flag("warning", SCHEDULED)),
  ];
}

function settingsOf({ rating_a, ...values }) {
  return {
    ...values,
    ...(rating_a !== "" && { rating_a: Number(rating_a) }),
    phases: values.phases.split(" "),
    offer_a: Number(values.offer_a),
    floor_a: Number(values.floor_a),
    effective: fromInput(values.effective),
  };
}

function endsLifeSupport(customer, { customer_class, effective }) {
  const fromMs = Math.max(nowMs(), effective ? Date.parse(effective) : 0);
  return customer_class !== "protected" && termsAt(customer, fromMs)?.customer_class === "protected";
}

export function removeCustomer({ meter, terms, live }) {
  const toCome = terms.filter(({ ends }) => !ends || Date.parse(ends) > nowMs());
  const lifeSupport = toCome.some(({ customer_class }) => customer_class === "protected");
  const dark = isDark(live) || live?.cap_a?.includes(0);
  const content = [
    lifeSupport && h("p", flag("alarm", "This customer has life support, now or from a later date. Removing them ends it.")),
    dark && h("p", flag("alarm", "This home is without supply. Once it is removed, nothing here shows whether the supply comes back.")),
    h("p", "Its cap is lifted, and its load is no longer counted. Its readings, past terms and rewards are kept."),
  ];
  formDialog(`Remove ${meter}?`, content, "Remove the customer", async () => {
    await command("DELETE", path`/customers/${meter}`);
    toast(`${meter} is removed.`);
    go("/customers");
  }, "strong");
}
