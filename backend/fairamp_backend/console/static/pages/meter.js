// One customer: what they draw, why they are limited, and their past.
import { path, read } from "../core/api.js";
import { h } from "../core/dom.js";
import { setting, words } from "../core/format.js";
import { live } from "../core/live.js";
import { may } from "../core/session.js";
import { dateTime, duration } from "../core/time.js";
import { alarmsOf } from "../parts/alarms.js";
import { historyPanel } from "../parts/charts.js";
import { drawText, editCustomer, removeCustomer } from "../parts/customers.js";
import { button } from "../parts/forms.js";
import { columns, facts, flag, heading, link, linkTo, muted, panel } from "../parts/layout.js";
import { capsPanel, tripsPanel } from "../parts/meter-past.js";
import { capText, explain, stateFlag } from "../parts/reasons.js";
import { rewardsPanel } from "../parts/settlement.js";

const CHART = { unit: "A", lines: [["Draw", "mean_a", "data"], ["Cap", "cap_a", "limit"]] };

export async function meterPage(meter) {
  const load = () => read(path`/customers/${meter}`);
  const { node } = await load();
  const actions = may("registry") && [
    button("Edit", async () => editCustomer(await load())),
    button("Remove", () => removeCustomer(meter)),
  ];
  return [
    heading(meter, actions, [link("#/customers", "Customers"), linkTo("node", node)]),
    columns([
      historyPanel("Draw against cap", (span) => read(path`/meters/${meter}/history`, span), () => CHART),
      capsPanel(meter),
      tripsPanel(meter),
      rewardsPanel(meter),
    ], [live(load, (customer) => h("div.stack", identity(customer), present(customer.live), terms(customer)), 2), alarmsOf(meter)]),
  ];
}

function identity(customer) {
  return panel("Customer", facts(
    ["Name", customer.name ? h("bdi", customer.name) : muted("None")],
    ["Class", words(customer.customer_class)],
    ["Node", [linkTo("node", customer.node), `, ${customer.phases.join(" ")}`]],
    ["Gateway", linkTo("gateway", customer.gateway)]));
}

function present(now) {
  const answer = (yes) => (typeof yes !== "boolean" ? null : yes ? "Yes" : flag("warning", "Not yet"));
  return panel("Now", [
    facts(
      ["State", stateFlag(now)],
      ["Draw", drawText(now)],
      ["Cap", capText(now?.cap_a)],
      ["Cap acknowledged", answer(now?.acknowledged)],
      ["Cap met", answer(now?.met)],
      ["Age of the reading", duration(now?.age_s)],
      now?.rotation_dark_s > 0 && ["Dark in rotation", duration(now.rotation_dark_s)]),
    now?.cap_a && h("p", explain(now.reasons)),
  ]);
}

function terms(customer) {
  const line = ({ starts, ends, customer_class, offer_a, floor_a }) => h("li", h("div",
    words(customer_class),
    customer_class === "volunteer" && `, offering ${setting(offer_a, "A")}`,
    `, floor ${setting(floor_a, "A")}`,
    h("small", ends ? `${dateTime(starts)} to ${dateTime(ends)}` : `From ${dateTime(starts)}`)));
  return panel("Terms", h("ul.lines", customer.terms.map(line)));
}
